"""Write a menu script for each declared command: ``python macros/make_menu_scripts.py``."""

from pathlib import Path

from fiji_st.imagej._entries import MENU, titles
from fiji_st.imagej._install import script_name, script_text

folder = Path(__file__).parent / MENU
for old in folder.glob("*.ijm"):
    old.unlink()
for title in titles():
    (folder / script_name(title)).write_text(script_text(title), "ascii")
