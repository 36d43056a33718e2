from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime

import pytest

from fusion_core.downloads.addresses import Addresses
from fusion_core.downloads.client import Client
from fusion_core.downloads.transfer import Remote, transfer
from fusion_core.errors import SkyfuseError
from fusion_core.prepare.files import source_files
from fusion_core.support.progress import silent
from tests.downloads.services import PAGE, TOKEN, running

BODY = b"CDF" + bytes(range(256)) * 2000


@pytest.fixture
def get(services, tmp_path):
    services.files["/archive/a.nc"] = BODY

    def get_(progress=silent, name="a.nc", **more):
        remote = Remote(f"{services.address}/archive/a.nc", "data", name, len(BODY), b"CDF", **more)
        assert transfer(Client(progress), remote, tmp_path, TOKEN)
        assert [path.name for path in (tmp_path / "data").iterdir()] == [name]
        return remote.place(tmp_path).read_bytes()

    return get_


def test_it_backs_off(get, services, waits):
    services.faults["a.nc"] = [(503, PAGE), (500, PAGE), (200, PAGE)]
    assert get() == BODY
    assert sum(waits) == 2 + 4 + 8


@pytest.mark.parametrize("as_date", [False, True])
def test_it_honours_retry_after(get, services, waits, as_date):
    when = format_datetime(datetime.now(UTC) + timedelta(seconds=300), usegmt=True) if as_date else 300
    services.faults["a.nc"] = [(429, b"", {"Retry-After": when})]
    assert get() == BODY
    assert sum(waits) == pytest.approx(300, abs=30)


@pytest.mark.parametrize(
    ("fault", "said", "tries"),
    [
        ((200, PAGE), "a web page in place of data", 6),
        ((200, b""), "something other than the data", 6),
        ((403, PAGE), "status 403. Check your Earthdata login", 1),
        ((429, b"", {"Retry-After": 7200}), "120 minutes", 1),
    ],
)
def test_a_failure_leaves_nothing(get, services, tmp_path, fault, said, tries):
    services.faults["a.nc"] = [fault] * 9
    with pytest.raises(SkyfuseError, match=f"a.nc: .*{said}"):
        get(needs_login=True)
    assert (list((tmp_path / "data").iterdir()), len(services.asked)) == ([], tries)


@pytest.mark.parametrize("ranges", [True, False])
def test_a_cut_file_continues_or_starts_again(get, services, ranges):
    services.faults["a.nc"], services.ranges = ["cut", "cut"], ranges
    assert get() == BODY
    assert int(services.asked[1][2]["Range"][6:-1]) > 0


def test_a_cut_table_of_no_stated_length_is_fetched_again(get, services):
    services.files["/archive/a.nc"] = b"CDF,1\n2,3\n"
    services.faults["a.nc"] = [(200, b"CDF,1\n2", {}, False)]
    assert get(lines=True) == b"CDF,1\n2,3\n"


@pytest.mark.parametrize("later", [BODY, b"CDF" + BODY[::-1]], ids=["same", "changed"])
def test_a_stopped_file_never_looks_finished(get, services, tmp_path, later):
    def stop(task, share):
        if services.asked:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        get(stop)
    with pytest.raises(SkyfuseError, match="no file matches"):
        source_files("data", tmp_path)
    services.files["/archive/a.nc"] = later
    assert get() == later
    assert services.asked[1][2]["Range"] == "bytes=65536-"


def test_a_copy_from_before_the_period_settled_is_not_kept(get, tmp_path):
    get()
    kept = [
        Remote("", "data", "a.nc", 0, b"", stale_until=d).is_in(tmp_path) for d in (date.min, date.today())
    ]
    assert kept == [True, False]


@pytest.mark.parametrize("name", ["../a.nc", "..\\a.nc", "/a.nc", "..", ".a.nc", "C:a.nc", "NUL.nc", ""])
def test_a_name_cannot_leave_the_folder(get, services, name):
    with pytest.raises(SkyfuseError, match="not safe to write"):
        get(name=name)
    assert services.asked == []


def test_a_link_cannot_lead_out(get, tmp_path, tmp_path_factory):
    (tmp_path / "data").symlink_to(tmp_path_factory.mktemp("elsewhere"))
    with pytest.raises(SkyfuseError, match="leads out"):
        get()


def test_no_credential_follows_a_redirect_to_another_server(services, tmp_path):
    (tmp_path / "netrc").write_text("default login ada password other\n")
    client = Client(silent)
    client.session.trust_env = True
    with running() as store:
        store.files["/signed"] = BODY
        services.faults["a.nc"] = [(303, b"", {"Location": f"{store.address}/signed"})]
        assert client.open(f"{services.address}/a.nc", {}, TOKEN).content == BODY
    assert [server.asked[0][2]["Authorization"] for server in (services, store)] == [f"Bearer {TOKEN}", None]


def test_which_addresses_are_allowed_and_trusted():
    """These only look at text."""
    live, mock, nasa = Addresses(), Addresses("http://127.0.0.1:1"), "https://data.nasa.gov/a"
    assert live.trusts(nasa) and not mock.allows(nasa) and not live.allows("http://data.nasa.gov/a")
    others = "http://a.nasa.gov", "https://a.nasa.gov.invalid", "https://a.invalid\\@a.nasa.gov"
    assert not any(map(live.trusts, others))


def test_a_test_with_no_mock_server_cannot_download():
    with pytest.raises(SkyfuseError, match="SKYFUSE_MOCK_SERVICES"):
        Client(silent)
