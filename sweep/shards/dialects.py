"""How each batch system is told to run an array of tasks, and a merge once they have all ended, however they did.

The commands run in the scripts' own folder, so that no path of the user's passes through a batch system's syntax.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sweep.shards.merging import spell_ranges


class Tasks(NamedTuple):
    """The tasks to submit. `name` has only letters, digits, _ and -. At most `at_once` may run together."""

    name: str
    numbers: Sequence[int]
    at_once: int

    @property
    def listed(self) -> str:
        return ",".join(spell_ranges(self.numbers))

    @property
    def span(self) -> str:
        """For systems that take only a range. A task in it that lacks nothing ends at once."""
        return f"{self.numbers[0]}-{self.numbers[-1]}"

    def limit(self, prefix: str) -> str:
        return f"{prefix}{self.at_once}" if self.at_once < len(self.numbers) else ""


class Dialect(NamedTuple):
    """A system's ways: the shell's word for a task's number, and the lines that submit task.sh and merge.sh."""

    number: str
    submit: Callable[[Tasks], list[str]]


def _slurm(tasks: Tasks) -> list[str]:
    array = f"--array={tasks.listed}{tasks.limit('%')}"
    return [
        f"id=$(sbatch --parsable -J {tasks.name} -o logs/%A-%a.txt {array} task.sh)",
        "id=${id%%;*}",
        'echo "The array is job $id."',
        f'sbatch -J {tasks.name}-merge -o logs/%j-merge.txt --dependency="afterany:$id" merge.sh',
    ]


def _pbs(tasks: Tasks) -> list[str]:
    # PBS has no array of one task.
    array = f"-r y -J {tasks.span}" if len(tasks.numbers) > 1 else f"-v SWEEP_SHARD={tasks.numbers[0]}"
    return [
        f"id=$(qsub -N {tasks.name} -j oe -o logs/ {array} task.sh)",
        'echo "The array is job $id."',
        f'qsub -N {tasks.name}-merge -j oe -o logs/ -W "depend=afterany:$id" merge.sh',
    ]


def _sge(tasks: Tasks) -> list[str]:
    options = "-S /bin/bash -cwd -j y -o logs/"
    return [
        f"id=$(qsub -terse -N {tasks.name} {options} -t {tasks.span}{tasks.limit(' -tc ')} task.sh)",
        "id=${id%%.*}",
        'echo "The array is job $id."',
        f'qsub -N {tasks.name}-merge {options} -hold_jid "$id" merge.sh',
    ]


def _lsf(tasks: Tasks) -> list[str]:
    return [
        f"id=$(bsub -J '{tasks.name}[{tasks.listed}]{tasks.limit('%')}' -o logs/%J-%I.txt <task.sh)",
        "id=${id#*Job <}",
        "id=${id%%>*}",
        'echo "The array is job $id."',
        f'bsub -J {tasks.name}-merge -o logs/%J-merge.txt -w "ended($id)" <merge.sh',
    ]


def _htcondor(tasks: Tasks) -> list[str]:
    # A node for each task, since one failure in a node removes all its jobs.
    node = r"""printf 'JOB task%s job.sub\nVARS task%s script="task" shard="%s"\n' $n $n $n"""
    return [
        f"for n in {' '.join(map(str, tasks.numbers))}; do {node}; done >array.dag",
        r"""printf 'FINAL merge job.sub\nVARS merge script="merge" shard="all"\n' >>array.dag""",
        f"condor_submit_dag -force -batch-name {tasks.name}{tasks.limit(' -maxjobs ')} array.dag",
    ]


HTCONDOR_JOB = {
    "executable": "$(script).sh",
    "arguments": "$(shard)",
    "should_transfer_files": "NO",
    "output": "logs/$(ClusterId)-$(script)-$(shard).txt",
    "error": "logs/$(ClusterId)-$(script)-$(shard).err",
}

DIALECTS = {
    "slurm": Dialect("${SLURM_ARRAY_TASK_ID}", _slurm),
    "pbs": Dialect("${PBS_ARRAY_INDEX:-$SWEEP_SHARD}", _pbs),
    "sge": Dialect("${SGE_TASK_ID}", _sge),
    "lsf": Dialect("${LSB_JOBINDEX}", _lsf),
    "htcondor": Dialect("${1}", _htcondor),
}
