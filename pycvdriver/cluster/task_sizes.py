"""How many frames a worker is given at a time."""

# What the client holds at a time.
_TASK_BYTES = 32 * 2**20
# A task lasts long enough to hide Dask's cost, a few milliseconds that the client pays for every thread of the cluster.
_TASK_SECONDS, _SECONDS_PER_THREAD = 2.0, 0.04
# Near the end of the run tasks shrink to this share, so that the workers finish together.
_SHORTEST_SHARE = 0.1
_FIRST_TASK_FRAMES = 4


class TaskSizes:
    def __init__(self, bytes_per_frame: int) -> None:
        self._most_frames = max(1, _TASK_BYTES // bytes_per_frame)
        self._frames_a_second: float | None = None

    @property
    def is_timed(self) -> bool:
        return self._frames_a_second is not None

    def seconds(self, threads: int) -> float:
        return max(_TASK_SECONDS, _SECONDS_PER_THREAD * threads)

    def frames(self, threads: int, frames_left: float | None) -> int:
        if self._frames_a_second is None:
            return min(_FIRST_TASK_FRAMES, self._most_frames)
        frames = self._frames_a_second * self.seconds(threads)
        if frames_left is not None:
            frames = min(frames, max(frames_left / (2 * max(threads, 1)), _SHORTEST_SHARE * frames))
        return max(1, min(int(frames), self._most_frames))

    def record(self, frames: int, seconds: float) -> None:
        self._frames_a_second = frames / max(seconds, 1e-4)
