"""Stores from other machines and other releases."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simstudy
import toy
from simstudy.store import parts, upkeep

# Written by the release that brought in this format. It is never written again.
FORMAT_1 = Path(__file__).with_name("format_1")


def test_merging_overlapping_stores(cli):
    toy.run(replicates=30, out="a")
    toy.run(tests=["z", "mean"], replicates=20, out="b")
    before = toy.files_in("a") | toy.files_in("b")
    assert [cli("merge", "a", "b", "-o", "c").status for _ in range(2)] == [0, 0]
    assert toy.files_in("a") | toy.files_in("b") == before
    assert list(pd.read_parquet("c/summary.parquet")["replicates"]) == [30, 20]
    study = {"tests": ["z", "mean"], "replicates": 40}
    assert_frame_equal(toy.run(**study, out="c").replicates, toy.run(**study).replicates)


def test_another_seed_or_other_code_is_not_merged(cli):
    toy.run(replicates=5, out="a")
    toy.run(replicates=5, out="b", seed=1)
    assert cli("merge", "a", "b", "-o", "c").refused("seed=1")
    (record,) = shutil.copytree("a", Path("d")).glob("runs/*.json")
    record.write_text(record.read_text().replace('.run()": "', '.run()": "0'))
    assert cli("merge", "a", "d", "-o", "c").refused("other code")
    assert not Path("c").exists()


def test_a_store_of_format_1_opens_whole():
    results = simstudy.load(shutil.copytree(FORMAT_1, "old"))
    assert len(results.replicates) == 160
    for name in ("summary", "measures"):
        written = pd.read_parquet(FORMAT_1 / f"{name}.parquet")
        ours = getattr(results, name)
        if name == "measures":  # there are more kinds of measure than were written
            ours = ours[ours["measure"].isin(written["measure"])].reset_index(drop=True)
        assert_frame_equal(ours[written.columns], written, check_dtype=False)
    assert results.replicates.count().to_dict() == {
        "rejected": 0,
        "seconds": 0,
        "resamples": 0,
        "resampled": 0,
        "scenario": 160,
        "method": 160,
        "replicate": 160,
        "statistic": 114,
        "pvalue": 114,
        "error": 6,
        "warnings": 6,
        "details": 40,
        "estimates": 40,
        "failure": 6,
    }
    assert "too large" in results.failures["message"][0]
    assert "rather large" in results.warnings["message"][0]
    assert len(results.timings) == 10
    assert "Provenance" in simstudy.report(results).read_text("utf-8")


def test_a_store_of_format_1_can_be_extended():
    old = simstudy.load(shutil.copytree(FORMAT_1, "old")).replicates.query("method == 'coin'")
    new = toy.run(
        {"name": "normals", "shift": [0, 1]}, "coin", replicates=25, out="old", changed_code="keep"
    )
    assert list(new.summary["replicates"]) == [25, 25]
    fresh = toy.run({"name": "normals", "shift": [0, 1]}, "coin", replicates=20).replicates
    assert list(fresh["pvalue"]) == list(old["pvalue"])


def test_a_newer_format_is_refused():
    shutil.copytree(FORMAT_1, "new")
    Path("new/store.json").write_text(json.dumps({"format": 99, "seed": 0}))
    before = toy.files_in("new")
    for attempt in (lambda: simstudy.load("new"), lambda: toy.run(out="new")):
        with pytest.raises(simstudy.UsageError, match="Upgrade simstudy"):
            attempt()
    assert toy.files_in("new") == before


def test_a_store_of_format_2_opens_whole():
    source = FORMAT_1.with_name("format_2")
    results = simstudy.load(shutil.copytree(source, "old"))
    for name in ("summary", "measures"):
        written = pd.read_parquet(source / f"{name}.parquet")
        found = getattr(results, name)
        if name == "measures":  # later releases have further ones
            found = found[found["measure"].isin(written["measure"])].reset_index(drop=True)
        assert_frame_equal(found[written.columns], written, check_dtype=False)
    assert results.tidy()[["pvalue", "df", "truth"]].count().to_dict() == {
        "pvalue": 40,
        "df": 20,
        "truth": 20,
    }


def test_a_store_of_format_3_opens_whole():
    source = FORMAT_1.with_name("format_3")
    results = simstudy.load(shutil.copytree(source, "old"))
    for name in ("summary", "measures"):
        written, ours = pd.read_parquet(source / f"{name}.parquet"), getattr(results, name)
        if name == "measures":  # there are more now, and a stated confidence gets no caution
            ours, written = (
                ours[ours["measure"].isin(written["measure"])],
                written.drop(columns="caution"),
            )
        assert_frame_equal(ours[written.columns].reset_index(drop=True), written, check_dtype=False)
    counts = results.tidy()[["null", "confidence", "converged", "rejected", "error"]].count()
    assert list(counts.drop("rejected")) == [40, 40, 40, 20]
    assert results.replicates["rejected"].count() == 40
    assert results.tidy()["seconds"].count() == 120


def test_a_store_of_format_4_opens_whole():
    """It has a stopped bootstrap, one at warp speed, draws, a family and a text metric."""
    source = FORMAT_1.with_name("format_4")
    results = simstudy.load(shutil.copytree(source, "old"))
    for name in ("summary", "measures"):
        written, ours = pd.read_parquet(source / f"{name}.parquet"), getattr(results, name)
        written = written.drop(columns=["caution", "cautions"], errors="ignore")
        assert_frame_equal(
            ours[written.columns].fillna(pd.NA), written.fillna(pd.NA), check_dtype=False
        )
    counts = results.tidy()[["resamples", "rank", "hypotheses", "false_discoveries"]].count()
    assert list(counts) == [240, 120, 120, 60]
    assert {"stop=early", "stop=late"} <= set(results.measures["estimand"])


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("is_killed", [False, True])
def test_an_older_store_is_migrated_whole_at_its_first_write(version, is_killed, monkeypatch):
    source = FORMAT_1.with_name(f"format_{version}")
    before = simstudy.load(shutil.copytree(source, "old"))
    stored = len(pd.read_parquet("old/replicates"))
    rows, seed = before.replicates, before.catalogue.seed
    assert json.loads(Path("old/store.json").read_text())["format"] == version

    def add():
        toy.run(lambda rng: rng.random(), {"new": lambda x: x}, replicates=3, seed=seed, out="old")

    def kept():
        return simstudy.load("old").replicates.query("method != 'new'").reset_index(drop=True)

    if is_killed:  # as the first old file has just been set aside
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
            patch.setattr(upkeep, "finish_replacements", kill_if_staged)
            add()
        assert_frame_equal(kept(), rows)
    add()
    assert json.loads(Path("old/store.json").read_text())["format"] == 4
    assert len(pd.read_parquet("old/replicates")) == stored + 3
    assert_frame_equal(kept(), rows)


def kill_if_staged(root):
    if parts.waiting_replacements(root):
        raise KeyboardInterrupt
