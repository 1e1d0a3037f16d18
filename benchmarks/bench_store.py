"""A run with nothing to do, on a store with a day's files: one for every five seconds."""

import tempfile
from collections import Counter
from pathlib import Path

from measure import ROOT, command, show

from simstudy.store import parts

FILES = 17_280

with tempfile.TemporaryDirectory() as out:
    study = [f"plugins={ROOT}/examples/t_test.py", "generator=normal_sample", "test=t_test"]
    study += [f"replicates={FILES}", "n_jobs=1", f"out={out}"]
    command("run", *study)
    few = command("run", *study)[0]
    for path in parts.list_parts(Path(out)):
        table = parts.read_as_stored(path)[0].replace_schema_metadata()
        path.unlink()
        for row in range(len(table)):
            key = table["scenario"][row].as_py(), table["method"][row].as_py()
            parts.write_part(path.parent, table.slice(row, 1), Counter({key: 1e-4}))
    show("A run with nothing to do, on a few files", few, "s")
    show(f"  on {FILES:,} files, which it joins", command("run", *study)[0], "s", at_most=3)
    show("  once they are joined", command("run", *study)[0], "s", at_most=3)
