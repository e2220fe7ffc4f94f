"""How much memory this process may still take, and the refusal of a job that needs more."""

import resource
from collections.abc import Iterator
from pathlib import Path

import psutil


def require_memory(needed: int, advice: str) -> None:
    """Raise ValueError, ending in `advice`, unless `needed` more bytes can be had."""
    free, limit = min(_allowances())
    if needed > free:
        raise ValueError(
            f"This job needs about {_size(needed)} of memory, and {limit} leaves {_size(free)}. "
            f"{advice}"
        )


def free_memory() -> int:
    """The bytes that this process, and those that it starts, can count on."""
    return min(_allowances())[0]


def _allowances() -> Iterator[tuple[int, str]]:
    """The bytes that each limit leaves, with its name."""
    used = psutil.Process().memory_info()
    yield psutil.virtual_memory().available, "this machine"
    for limit in cgroup_limits():
        yield limit - used.rss, "the limit on this container or cluster job"
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit != resource.RLIM_INFINITY:
        yield limit - used.vms, "the limit on this process (ulimit -v)"


def cgroup_limits(
    membership: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> Iterator[int]:
    """The memory limits of this process's control groups and their parents, in either version."""
    for line in _read(membership).splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            limit = _read(root / controllers / folder / name).strip()
            if limit.isdigit():
                yield int(limit)


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _size(size: int) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{max(size, 0) / 2**20:.0f} MiB"
