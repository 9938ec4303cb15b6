"""Whose files are whose, what a crash leaves, and the names that files get."""

import json
import os
import random
import re
import subprocess
import sys
import unicodedata

import pytest

from kvalib import InputError
from kvalib.reports.running.folder import LOCK, MANIFEST, Folder, file_stems


def test_only_its_own_unedited_files_are_replaced(tmp_path):
    assert Folder(tmp_path).write("a", b"1") and Folder(tmp_path).write("a", b"2")
    (tmp_path / "a").write_bytes(b"edited")
    (tmp_path / "b").write_bytes(b"mine")
    (tmp_path / "c").mkdir()
    assert not any(Folder(tmp_path).write(name, b"3") for name in "abc")
    assert [(tmp_path / name).read_bytes() for name in "ab"] == [b"edited", b"mine"]


def test_a_link_is_not_followed(tmp_path):
    (tmp_path / "a").symlink_to(tmp_path / "elsewhere")
    assert not Folder(tmp_path).write("a", b"1")
    assert (tmp_path / "a").is_symlink() and not (tmp_path / "elsewhere").exists()


@pytest.mark.parametrize("crash_at", [MANIFEST, "a"])
def test_a_crash_leaves_the_old_file_whole_and_still_known(tmp_path, monkeypatch, crash_at):
    Folder(tmp_path).write("a", b"old", {"key": "old"})
    replace = os.replace

    def crash(source, target):
        if target.name == crash_at:
            raise OSError("the disk is full")
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(os, "replace", crash)
        Folder(tmp_path).write("a", b"new", {"key": "new"})
    assert {path.name for path in tmp_path.iterdir()} - {LOCK} == {"a", MANIFEST}
    assert ((tmp_path / "a").read_bytes(), Folder(tmp_path).note("a")) == (b"old", {"key": "old"})
    assert Folder(tmp_path).write("a", b"new")


WRITER = """
import sys
from kvalib.reports.running.folder import Folder
folder, who = Folder(sys.argv[1]), sys.argv[2]
print(flush=True), input()
for n in range(60):
    folder.check_free(["shared"])
    assert folder.write("shared", f"{who}{n}".encode()) and folder.write(f"{who}{n}", b"mine")
"""


def test_two_commands_at_once_lose_no_write_and_no_record(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, tmp_path, w], **pipes) for w in "ab"]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:  # Both are ready, and now start together.
        writer.stdin.write(b"\n")
    assert [writer.communicate(timeout=120) and writer.returncode for writer in writers] == [0, 0]
    names = ["shared", *(f"{who}{n}" for who in "ab" for n in range(60))]
    assert all(
        Folder(tmp_path).note(name) == {} and Folder(tmp_path).may_write(name) for name in names
    )


def test_a_manifest_of_format_1_stays_readable(tmp_path):
    sha256_of_abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    (tmp_path / "a").write_bytes(b"abc")
    manifest = {"format": 1, "files": {"a": {sha256_of_abc: {"key": "k"}}}}
    (tmp_path / MANIFEST).write_text(json.dumps(manifest))
    assert Folder(tmp_path).may_write("a") and Folder(tmp_path).note("a") == {"key": "k"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2}', "has format 2"),
        ("{", "damaged"),
        ("[]", "damaged"),
        ('{"format": 1, "files": {"a": 3}}', "damaged"),
    ],
)
def test_a_manifest_that_cannot_be_trusted_is_refused(tmp_path, text, message):
    (tmp_path / MANIFEST).write_text(text)
    with pytest.raises(InputError, match=message):
        Folder(tmp_path)


def test_plain_names_give_readable_stems():
    names = ["Rally of 30%", "Société Générale", "東京", "हिन्दी", "../../a\\b", "", "a", "a"]
    stems = ["rally-of-30", "société-générale", "東京", "हिन्दी", "a-b"]
    assert file_stems(names)[:5] == stems
    assert file_stems(["x", "x", ""]) == ["x", "x--2", "report"]


def test_stems_are_legal_and_distinct_on_any_disk_and_do_not_depend_on_order():
    names = [
        "Desk",
        "desk",
        "DESK ",
        "desk.",
        "desk--2",
        "é",
        "e\u0301",
        "Straße",
        "STRASSE",
        "σς",
        "ΣΣ",
    ]
    names += [
        "index",
        "Summary",
        "CON",
        "nul.txt",
        "COM¹",
        ".",
        "..",
        "",
        "C:\\x",
        "a\0b",
        "+5%",
        "-5%",
    ]
    names += ["東" * 300, "東" * 301]
    draw = random.Random(0)
    names += sorted({"".join(draw.choices("aA -./2ıİé", k=4)) for _ in range(2000)})
    stems = file_stems(names + names[:3])
    assert len({unicodedata.normalize("NFD", stem.upper()) for stem in stems}) == len(stems)
    for stem in stems:
        assert 0 < len(stem.encode()) < 120 and not re.search(r'^-|[<>:"/\\|?*.\s\0]', stem)
        assert stem not in ("index", "summary", "con", "nul", "com1")
    assert file_stems(names[::-1])[::-1] == stems[: len(names)]
