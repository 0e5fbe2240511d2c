from reelmend.execution.plan import Plan
from reelmend.execution.workfolder import WorkFolder

VERSION_1 = {
    "plan.json": """{"version": 1, "checksum": 1068538740,
"content": {"chunks": [[0, 3], [3, 4]], "copies": [[4, 9]]}}""",
    "chunks/0000000-0000002.json": """{"version": 1, "checksum": 1747435092,
"content": {"attempt": "0000000-0000002.ab",
"checksums": {"picture/data": 4268656954}, "outcome": {"counts": {}}}}""",
    "chunks/0000000-0000002.ab/picture/data": "frames",
    "chunks/0000003-0000003.cd/picture/data": "never committed",
}


def test_a_version_1_folder_keeps_its_plan_and_its_finished_chunks(tmp_path):
    for name, content in VERSION_1.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    work = WorkFolder(tmp_path)
    work.open()
    assert work.load_or_store_plan(Plan([range(4)], [range(4, 9)])).chunks == [range(3), range(3, 4)]
    assert (work.fetch(work.finished(range(3)), tmp_path) / "picture" / "data").read_text() == "frames"
    assert work.finished(range(3, 4)) is None
    assert not (tmp_path / "chunks" / "0000003-0000003.cd").exists()


def test_a_chunk_run_twice_leaves_both_results_whole(tmp_path):
    work = WorkFolder(tmp_path)
    work.open()
    receipts = [work.produce(range(3), lambda folder: {"size": (folder / "data").write_text("x")}) for _ in range(2)]
    assert [(work.fetch(receipt, tmp_path) / "data").read_text() for receipt in receipts] == ["x", "x"]
    assert work.finished(range(3)) == receipts[1]
