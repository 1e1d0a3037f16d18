"""The paper's table and figure. Hydra calls this when the last job has ended."""

from pathlib import Path

from hydra.experimental.callback import Callback

import simstudy


class WriteUp(Callback):
    def on_multirun_end(self, config, **others):
        if not Path(config.out).exists():  # as after --dry-run
            return
        results = simstudy.load(config.out)
        Path("table.tex").write_text(simstudy.table(results, format="latex"), "utf-8")
        results.plot("power").savefig("power.pdf")
