"""Amounts of memory: as typed, as shown, and as free on this machine."""

import re
from pathlib import Path

from fiji_st._core.errors import InputError

_SAFE_SHARE = 0.6  # a judgement: the rest is for Python, the libraries and the user's programs
_LEAST = 10**6  # bytes


def parse_size(text: str) -> int:
    """Bytes from "1GB", "500 MiB" or "1,5 GB". A bare G counts in 1024s, as SLURM and Java do."""
    match = re.fullmatch(r"(\d{1,30}(?:[.,]\d*)?|[.,]\d+)\s*([kmgt])(i?b?)", text.strip().lower())
    if match is None:
        raise InputError(f"memory is {text!r}. Give a number and a unit, such as 4GB or 500MiB.")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):
        raise InputError(
            f"memory is {text}, and that comma could mark decimals or thousands. Write "
            f"{match[1].replace(',', '')} if it marks thousands, or "
            f"{float(match[1].replace(',', '.')):g} if decimals."
        )
    base = 1000 if match[3] == "b" else 1024
    size = int(float(match[1].replace(",", ".")) * base ** ("kmgt".index(match[2]) + 1))
    if size < _LEAST:
        raise InputError(f"memory is {text}, too little to work in. Give at least 1MB.")
    return size


def size_text(size: float) -> str:
    power = sum(size >= 999.5 * 1000**k for k in range(1, 4))
    return f"{size / 1000 ** (power + 1):.3g} {'kMGT'[power]}B"


def default_memory() -> int:
    """A share of what is free, within the limit of a container or a cluster's job."""
    return max(_LEAST, int(_SAFE_SHARE * min([_free(), *cgroup_room()])))


def cgroup_room(root: Path = Path("/")) -> list[int]:
    """What is left under each limit of this process's control group and of those above it."""
    rooms = []
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            top, names = root / "sys/fs/cgroup", ("max", "anon")
        elif "memory" in controllers.split(","):
            top, names = root / "sys/fs/cgroup/memory", ("limit_in_bytes", "total_rss")
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            limit = _text(top / folder / f"memory.{names[0]}").strip()
            if limit.isdecimal():
                # The group's usage also counts cached files, which give way.
                used = re.search(rf"(?m)^{names[1]} (\d+)", _text(top / folder / "memory.stat"))
                rooms.append(int(limit) - (int(used[1]) if used else 0))
    return rooms


def _free() -> int:
    import psutil

    return int(psutil.virtual_memory().available)


def _text(path: Path) -> str:
    try:
        return path.read_text("ascii", "replace")
    except OSError:
        return ""
