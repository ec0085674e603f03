"""Each method's errors on real traced images: ``python -m benchmarks.traced FOLDER``."""

import sys
import warnings
from pathlib import Path

from tests.traced import KINDS, mean_errors

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for kind in KINDS:
        for method in ("robust", "tensor"):
            angle, order = mean_errors(Path(sys.argv[1]), kind, method=method)
            print(f"{kind:9}{method:7}{angle:5.1f} degrees, order off by {order:.2f}", flush=True)
