"""The main job: correct, measure, summarise."""
