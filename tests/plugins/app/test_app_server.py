"""Whom the server answers, what it serves, and when it ends."""

import json
import re
import subprocess
import sys
from urllib.parse import quote, urlsplit
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest

from apneacheck_plugins.app import folders

REQUESTS = [
    *(("GET", path) for path in ("", "web/home.js", "results/a/b/report.html", "oscar/a/b")),
    *(("GET", f"api/{name}") for name in ("places", "status", "folder")),
    *(("POST", f"api/{name}") for name in ("check", "export", "cancel", "show", "quit")),
]


@pytest.fixture
def report(computer):
    folder = computer.storage.results / "a" / "b"
    folder.mkdir(parents=True)
    (folder / "report.html").write_text("<head></head><body>health data")
    return folder


def test_the_command_listens_on_this_computer_alone_and_ends_on_quit():
    command = [sys.executable, "-m", "apneacheck", "app", "--no-browser"]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as app:
        try:
            address = re.search(r"http://\S+/[\w-]{32}/", app.stdout.readline())[0]
            processes = [app, *app.children()]  # On Windows, a launcher starts the real Python.
            assert {c.laddr.ip for p in processes for c in p.net_connections()} == {"127.0.0.1"}
            build_opener(ProxyHandler({})).open(address + "api/quit", b"").close()
            assert app.wait(60) == 0
            assert app.stderr.read() == ""
        finally:
            if app.poll() is None:
                app.kill()


def test_other_commands_do_not_load_the_framework():
    code = "import sys, apneacheck_plugins.app; sys.exit('flask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_each_request_needs_the_key_the_host_and_the_origin(app, start_app, report):
    home, other = urlsplit(app.address), urlsplit(start_app().address)
    for method, path in REQUESTS:
        for key in ("/", other.path, home.path[:-2] + "/", home.path[:-1] + "x/", "/%C3%A9/"):
            assert app.send(key + path, method).status == 403
        for host in (f"example.test:{home.port}", "127.0.0.1", other.netloc):
            assert app.send(path, method, Host=host).status == 403
        for origin in ("http://example.test", "null", f"http://{other.netloc}"):
            refusal = app.send(path, method, Origin=origin)
            assert refusal.status == 403
            assert home.path not in refusal.text
    assert "health data" in app.send("results/a/b/report.html", Origin=f"http://{home.netloc}").text
    assert app.send("api/quit").status == 405
    assert app.thread.is_alive()


def test_pages_keep_the_key_and_the_data_to_themselves(app, report):
    for path in ("", "results/a/b/report.html", "results/gone"):
        headers = app.send(path).headers
        assert headers["Referrer-Policy"] == "no-referrer"
        assert headers["Cache-Control"] == "no-store"
        assert headers["Content-Security-Policy"].startswith("default-src 'self'")


def test_no_file_from_outside_the_results(app, computer, report):
    secret = computer.storage.results.parent / "secret.txt"
    for file in (secret, report / ".hidden"):
        file.write_text("private")
    names = ["../secret.txt", "a/../../secret.txt", "..\\secret.txt", str(secret), "a/b/.hidden"]
    if sys.platform != "win32":
        (report / "link.txt").symlink_to(secret)
        names.append("a/b/link.txt")
    for name in [*names, "a/b", "a/\0", "a/" + "x" * 999]:
        for safe in ("/", ""):
            for route in ("results/", "web/"):
                response = app.send(route + quote(name, safe=safe))
                assert response.status in (308, 404)
                assert "private" not in response.text


def test_only_folders_among_the_results_are_opened(app, computer, report):
    for name in ("..", "a/b/report.html", str(computer.root), "gone"):
        assert app.send(f"api/show?folder={quote(name)}", "POST").status == 400
    assert app.send("api/export?folder=..", "POST").status == 404
    assert computer.shown == []


@pytest.mark.parametrize("body", [[], {"period": "-1"}, {"first": "soon"}, {"oximeters": ["\0"]}])
def test_unusable_choices_start_nothing(app, body):
    assert "cannot be used" in app.send("api/check", "POST", body).text
    assert json.loads(app.send("api/status").text)["stage"] == "idle"


def test_it_ends_when_no_page_calls_however_often_strangers_do(start_app):
    app = start_app(idle_s=2)
    for _ in range(30):
        assert app.send("api/status").status == 200
        app.thread.join(0.1)
    for _ in range(300):
        try:
            app.send("/")
        except OSError:
            break
        app.thread.join(0.1)
    else:
        pytest.fail("It is still running")


def test_a_folder_is_listed_as_people_paste_it(app, computer):
    folder = computer.root / "Мои данные"
    for name in ("b", "A", ".hidden", "$RECYCLE.BIN"):
        (folder / name).mkdir(parents=True)
    for name in ("card.ZIP", "20250106231000"):
        (folder / name).touch()

    def listed(path, more=""):
        return json.loads(app.send(f"api/folder?path={quote(str(path))}{more}").text)

    for path in (folder, f' "{folder}" ', folder / "card.ZIP"):
        assert [name for name, _ in listed(path)["folders"]] == ["A", "b"]
        assert [name for name, _ in listed(path)["files"]] == ["card.ZIP"]
    assert len(listed(folder, "&all")["files"]) == 2
    assert listed(folder.anchor)["parent"] is None
    for path in (folder / "gone", "\0"):
        assert "cannot be opened" in listed(path)["error"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows needs no program for it")
def test_without_a_file_manager_the_folder_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(folders.InputError, match=re.escape(f"You find it at {tmp_path}")):
        folders.show_folder(tmp_path)


def test_notes_in_a_report_name_no_option(app, report):
    note = "&#34;a&lt;b&#34; is late. If its clock is wrong, correct it with --oximeter-offset."
    page = f"<head></head><body><span data-note>{note}</span><script>x --yes</script>"
    (report / "report.html").write_text(page)
    text = app.send("results/a/b/report.html").text
    assert "a&lt;b&quot; is late. If its clock is wrong, set the oximeter" in text
    assert "<script>x --yes</script>" in text
