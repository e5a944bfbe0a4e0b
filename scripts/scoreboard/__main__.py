"""`python -m scripts.scoreboard [--run] [STUDY…] [-- OPTION…]`: score some studies, then write the pages.

A STUDY is a name, a paper's folder or a pattern. Each is scored from its store in `stores/`, and the others keep
their records. With `--run`, each first runs what its store lacks, with the OPTIONs of `sweep run`, and to name no
study is to name all.
"""

import sys

from scripts.scoreboard import papers, running
from scripts.scoreboard.pages import pages
from sweep import Study
from sweep.cli.output import BAD_INPUT, INTERRUPTED, SOME_FAILED
from sweep.contract.errors import SweepError


def reproduce(name: str, study: Study, options: list[str] | None) -> int:
    """Score one study, after running it unless `options` is None. Returns an exit code."""
    print(f"\n{name} ({study.cost})", flush=True)
    try:
        code = 0 if options is None else running.run(name, options)
        if code in (0, SOME_FAILED):
            running.rescore(name, study)
    except SweepError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    return abs(code)


def main(arguments: list[str]) -> int:
    cut = arguments.index("--") if "--" in arguments else len(arguments)
    is_run, patterns = "--run" in arguments[:cut], [word for word in arguments[:cut] if word != "--run"]
    studies = papers.studies()
    try:
        names = papers.select(patterns or ["*"] * is_run, studies)
    except SweepError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    codes = {}
    try:
        for name in names:
            codes[name] = reproduce(name, studies[name], arguments[cut + 1 :] if is_run else None)
            if codes[name] == INTERRUPTED:
                break
    except KeyboardInterrupt:
        codes[name] = INTERRUPTED
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
    if troubled := [name for name, code in codes.items() if code]:
        print(f"\nThese did not end well: {' '.join(troubled)}", file=sys.stderr)
    return max(codes.values(), default=0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
