"""Stores from other machines and other releases."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simstudy
import toy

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
        ours = ours[ours["measure"].isin(written["measure"])] if name == "measures" else ours
        assert_frame_equal(ours[written.columns].reset_index(drop=True), written, check_dtype=False)
    counts = results.tidy()[["null", "confidence", "converged", "rejected", "error"]].count()
    assert list(counts.drop("rejected")) == [40, 40, 40, 20]
    assert results.replicates["rejected"].count() == 40
    assert results.tidy()["seconds"].count() == 120


def test_format_1_is_migrated_once_rows_need_the_newer_fields():
    before = simstudy.load(shutil.copytree(FORMAT_1, "old"))
    rows, seed = before.replicates, before.catalogue.seed

    def add(name, **fields):
        method = {name: lambda data: simstudy.Estimate(data, 1, **fields)}
        toy.run(lambda rng: rng.random(), method, replicates=3, seed=seed, out="old")
        assert len(pd.read_parquet("old/replicates")) == len(simstudy.load("old").replicates)
        return json.loads(Path("old/store.json").read_text())["format"]

    assert (add("plain"), add("with_df", df=4)) == (1, 2)
    after = simstudy.load("old")
    assert_frame_equal(after.replicates.query("scenario != 'lambda'").reset_index(drop=True), rows)
    assert list(after.tidy()["df"].dropna()) == [4, 4, 4]
    assert add("with_null", null=1) == 3
    assert_frame_equal(
        simstudy.load("old").replicates.query("method != 'with_null'").reset_index(drop=True),
        after.replicates,
    )
