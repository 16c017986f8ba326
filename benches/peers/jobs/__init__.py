"""The jobs of the benchmark, one module a kind."""

from job import Job

from . import analysts, moving, navigation, running, steps, whole

KINDS: dict[str, tuple[Job, ...]] = {
    "Whole jobs": whole.JOBS,
    "Other rows and places": navigation.JOBS,
    "Moving statistics": moving.JOBS,
    "From the first row": running.JOBS,
    "Your own step": steps.JOBS,
    "Ranks and indicators": analysts.JOBS,
}
