"""Which form a store's outputs take, where the points of an undeclared model disagree.

The first result sets the form, and a point of another form fails. If the odd point finished first, it would fail
all the others. So a few fixed points from all over the grid have a vote, and their commonest form wins.
"""

import numpy as np

from sweep.engine.execution.backlog import choose_probes
from sweep.engine.execution.job import Job
from sweep.engine.store.blocks import Block
from sweep.engine.store.forms import Form, form_of, mismatch, vote_order
from sweep.engine.store.layout import DONE, UNNEEDED
from sweep.engine.store.writer import Writer
from sweep.engine.study.regridding import Regridding


class FormVote:
    """The votes on the outputs' form.

    None are taken once a run has completed, or has stored other points than the voters.
    """

    def __init__(self, job: Job, writer: Writer, in_store: Regridding) -> None:
        contents = writer.contents
        needed = in_store.carry(contents.status != UNNEEDED).reshape(-1)
        voters = np.concatenate([np.empty(0, np.int64), *choose_probes(needed, job.points_per_call)])
        has_voted = contents.status.reshape(-1)[in_store.sources(voters)] == DONE
        stored = int(np.count_nonzero(contents.status == DONE))
        was_completed = any(run.get("ending") == "completed" for run in contents.layout.records["runs"])
        adds_outputs = writer.reconciled.adds_outputs or contents.incomplete is not None
        is_settled = stored and (was_completed or adds_outputs or stored > has_voted.sum())
        self._awaited = voters[:0] if is_settled else voters[~has_voted]
        self._votes = [(writer.form, stored)] if stored else []

    def overrule(self, blocks: list[Block], form: Form) -> Form | None:
        """Count the votes among these blocks, and return the form that now beats `form`, if any does."""
        counted = len(self._votes)
        for block in blocks:
            if (has_voted := np.isin(self._awaited, block.points)).any():
                self._votes.append((form_of(block), int(has_voted.sum())))
                self._awaited = self._awaited[~has_voted]
        if len(self._votes) == counted:
            return None
        rivals = [form, *(rival for rival, _ in self._votes if mismatch(rival, form))]
        winner = min(rivals, key=lambda rival: vote_order(rival, self._support(rival)))
        return None if winner is form else winner

    def _support(self, form: Form) -> int:
        return sum(count for theirs, count in self._votes if not mismatch(theirs, form))
