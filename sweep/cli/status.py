"""`sweep status`."""

from sweep.cli.output import SOME_FAILED, print_json


def status(store: str, /, *, json: bool = False, verify: bool = False) -> int:
    """Count a store's done, failed and pending points, and give the causes of failures.

    Args:
        store: A path or an s3:// URL.
        json: Print JSON, which also has the provenance of every run.
        verify: Read every chunk, and list those that are damaged or missing. Exits with 1 if there are any.
    """
    from sweep import api
    from sweep.shards.running import read_mark

    state, mark = api.summarize(store, verify=verify), read_mark(store)
    if json:
        print_json(state | ({"shard": str(mark.shard)} if mark else {}))
    else:
        if mark:
            print(f"This is part {mark.shard} of a job array. `sweep merge` joins the parts.")
        print(api.describe_state(state))
        if verify and not state["damage"]:
            print("Every chunk is sound.")
    return SOME_FAILED if state["damage"] else 0
