"""Joining what is asked for to what is stored: the runs that stand, and the conflicts."""

from .._checks import warn
from .._introspection import without_own_changes
from .._version import __version__
from .records import Run, Settings, StudyData
from .settings import change, difference
from .store import Store


def resume(store: Store, wanted: StudyData, runs: int, any_seed: bool) -> None:
    """Enter `wanted`'s settings in the file, and the file's finished runs in `wanted`."""
    with store.transaction():
        stored = store.read()
        if stored is None:
            store.create(wanted.seed)
            stored = StudyData(wanted.seed, {}, {})
        if any_seed:
            wanted.seed = stored.seed
        elif stored.seed != wanted.seed:
            raise _conflict(store, f"seed = {stored.seed}, not {wanted.seed}", "that seed")
        # A run that raised is tried again, since its cause may have been put right.
        finished = [run for run in stored.runs() if run.traceback is None]
        caveats = _enter(store, "problem", stored.problems, wanted.problems, finished)
        caveats += _enter(store, "method", stored.methods, wanted.methods, finished)
        store.note_ids()
    kept = [run for run in finished if _is_asked_for(run, wanted, runs)]
    wanted.add(kept)
    if len(kept) < runs * len(wanted.problems) * len(wanted.methods):
        caveats += _other_releases(kept)
    for caveat in caveats:
        warn(f"{caveat}; its stored runs are kept")


def note_own_changes(store: Store, before: StudyData, after: StudyData) -> None:
    """What the runs themselves have changed, such as a count of calls, is no longer compared."""
    for table in ("problems", "methods"):
        for label, settings in getattr(before, table).items():
            first = settings.get("fingerprint")
            last = getattr(after, table)[label].get("fingerprint")
            if first == last:
                continue
            with store.transaction():
                if "fingerprint" in (stored := store.settings(table, label)):
                    stored["fingerprint"] = without_own_changes(stored["fingerprint"], first, last)
                    store.amend(table, label, stored)


def _enter(
    store: Store,
    kind: str,
    stored: dict[str, Settings],
    wanted: dict[str, Settings],
    finished: list[Run],
) -> list[str]:
    """Define the labels that are new or have nothing to lose. Returns caveats about the others."""
    in_use, caveats = {getattr(run, kind) for run in finished}, []
    for label, settings in wanted.items():
        if label not in in_use:
            if stored.get(label) != settings:
                store.define(f"{kind}s", label, settings)
        elif conflict := difference(stored[label], settings):
            raise _conflict(store, f"{kind} {label!r} with {conflict}", "another label")
        elif caveat := change(stored[label], settings):
            caveats.append(
                f"{kind} {label!r} may not be what it was when it entered the study: {caveat}"
            )
    return caveats


def _conflict(store: Store, what: str, remedy: str) -> ValueError:
    return ValueError(f"the study {str(store.path)!r} has {what}; use {remedy} or another `out`")


def _is_asked_for(run: Run, wanted: StudyData, runs: int) -> bool:
    return run.problem in wanted.problems and run.method in wanted.methods and run.number < runs


def _other_releases(kept: list[Run]) -> list[str]:
    others = sorted({str(run.versions.get("deecl_fast")) for run in kept} - {__version__})
    return [
        f"the study has runs of deecl-fast {release}, which {__version__} may not repeat exactly"
        for release in others
    ]
