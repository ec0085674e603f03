from ._commit import TrackFit as TrackFit
from ._evaluate import compare_tracks as compare_tracks
from ._evaluate import evaluate_filtering as evaluate_filtering
from ._filter import filter_tracks as filter_tracks
from ._read import read_tracks as read_tracks
from ._track import track_fibers as track_fibers
from ._tracks import Tracks as Tracks
