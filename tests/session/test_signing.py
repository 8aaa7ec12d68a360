"""Logon signatures that a profile declares, checked against each scheme worked out by hand."""

import asyncio
import base64
import hashlib
import hmac
from datetime import UTC, datetime

import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding

import fixengine as fix
from fixengine.session import signing
from tests.peer import Venue, event, virtual
from tests.support import frame

# The key and signature that Binance prints in fix-api.md, for checking an implementation.
EXAMPLE_KEY = "MC4CAQAwBQYDK2VwBCIEIIJEYWtGBrhACmb9Dvy+qa8WEf0lQOl1s4CLIAB9m89u"
EXAMPLE_SIGNATURE = (
    "4MHXelVVcpkdwuLbl6n73HQUXUf1dse2PCgT1DYqW9w8AVZ1RACFGM+5UdlGPrQHrgtS3CvsRURC1oj73j8gCA=="
)
PEM = f"-----BEGIN PRIVATE KEY-----\n{EXAMPLE_KEY}\n-----END PRIVATE KEY-----\n"
FIELDS = "fields: [MsgType, SenderCompID, TargetCompID, MsgSeqNum, SendingTime]"
ED25519 = f"algorithm: ed25519, {FIELDS}, field: RawData"


@pytest.fixture
def profile(tmp_path):
    def write(signature=None, more=""):
        setting = f"signature: {{{signature}}}" if signature else more
        (tmp_path / "signed.yaml").write_text(
            "schema: 1\nname: signed\nextends: fix44\n"
            "fields: {Nonce: {tag: 5025, type: String}}\n"
            "messages: {Logon: {patch: {Nonce: optional}}}\n"
            f"sessions:\n  all:\n    {setting}\n"
        )
        return fix.load_profile(tmp_path / "signed.yaml")

    return write


def connect(profile, **options):
    where = {"host": "127.0.0.1", "port": 1, "sender": "C", "target": "V", "store": ":memory:"}
    return fix.connect(profile, **where | options)


async def first_logon(profile, **options):
    async with Venue() as venue:
        _, peer = await venue.session(profile, **options)
        return peer.logon


def b64(data):
    return base64.b64encode(data).decode()


@pytest.mark.parametrize(
    "saved",
    [
        PEM.encode(),
        PEM.replace("\n", "\r\n").encode("utf-8-sig"),
        PEM.encode("utf-16"),
        f"my key\n  {PEM.replace(chr(10), chr(10) + '  ')}".encode(),
        PEM.replace("\n", r"\n").encode(),
        EXAMPLE_KEY.encode(),
    ],
)
@virtual(start=datetime(2024, 6, 27, 11, 17, 25, tzinfo=UTC))
async def test_a_published_ed25519_example_is_reproduced(profile, tmp_path, saved):
    (tmp_path / "key.pem").write_bytes(saved)
    at = datetime(2024, 6, 27, 11, 17, 25, 223_100, tzinfo=UTC).timestamp()
    async with Venue() as venue:
        options = {"sender": "EXAMPLE", "target": "SPOT", "port": venue.port, "clock": lambda: at}
        opening = connect(profile(ED25519), signing_key=tmp_path / "key.pem", **options)
        task = asyncio.ensure_future(opening.__aenter__())
        await (await venue.accept()).expect(
            f"52=20240627-11:17:25.223|95=88|96={EXAMPLE_SIGNATURE}"
        )
        task.cancel()


@virtual
async def test_an_hmac_over_the_password_with_a_base64_key(profile, monkeypatch):
    monkeypatch.setenv("SECRET", b64(b"\x00\xff secret ") + "\n")
    fields = "[SendingTime, MsgType, MsgSeqNum, SenderCompID, TargetCompID, Password]"
    signed = profile(f"algorithm: hmac-sha256, key: base64, fields: {fields}, field: RawData")
    logon = await first_logon(signed, signing_key="env:SECRET", password="phrase")
    text = f"{logon[52]}\x01A\x011\x01C\x01V\x01phrase".encode()
    assert logon[96] == b64(hmac.digest(b"\x00\xff secret ", text, "sha256"))


@virtual
async def test_an_hmac_of_a_digest_of_tagged_fields_and_a_nonce_that_rises(profile):
    signed = profile(
        "algorithm: hmac-sha512, prehash: sha256, field: Password, encoding: hex, "
        'text: "35={MsgType}|34={MsgSeqNum}|553={Username}|{Nonce}", nonce: {field: Nonce}'
    )
    async with Venue() as venue:
        at = asyncio.get_running_loop().wall_time()
        _, peer = await venue.session(signed, signing_key=b"k", username="u", clock=lambda: at)
        peer.close()
        logon = (await venue.logon(2)).logon
    assert [peer.logon[5025], logon[5025]] == ["1767603600000", "1767603600001"]
    digest = hashlib.sha256(b"35=A\x0134=2\x01553=u\x011767603600001").digest()
    assert logon[554] == hmac.digest(b"k", digest, "sha512").hex()


@virtual
async def test_a_nonce_that_is_the_logons_expiry(profile):
    signed = profile(
        'algorithm: hmac-sha256, text: "GET/x{Nonce}", field: RawData, '
        "nonce: {field: Nonce, form: seconds, ahead: 5}"
    )
    logon = await first_logon(signed, signing_key=b"k")
    assert logon[5025] == "1767603605"
    assert logon[96] == b64(hmac.digest(b"k", b"GET/x1767603605", "sha256"))


@virtual
async def test_a_plain_digest_of_a_stamped_nonce_and_the_key(profile):
    nonce = "nonce: {field: RawData, form: stamped}"
    signed = profile(f"algorithm: sha256, fields: [RawData], field: Password, {nonce}")
    logon = await first_logon(signed, signing_key=b"secret")
    stamp, noise = logon[96].split(".")
    assert (stamp[:10], len(base64.b64decode(noise))) == ("1767603600", 32)
    assert logon[554] == b64(hashlib.sha256(f"{logon[96]}secret".encode()).digest())


@virtual
async def test_rsa_with_an_encrypted_key(profile):
    signed = profile("algorithm: rsa-sha256, fields: [49, 56], separator: ':', field: RawData")
    key = serialization.load_pem_private_key(
        signing.new_key(signed.sessions["default"].signature), None
    )
    forms = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    saved = key.private_bytes(*forms, serialization.BestAvailableEncryption(b"open"))
    logon = await first_logon(signed, signing_key=saved, signing_key_password="open")
    key.public_key().verify(
        base64.b64decode(logon[96]), b"C:V", padding.PKCS1v15(), hashes.SHA256()
    )
    for password, words in [(None, "is encrypted"), ("shut", "signing_key_password is wrong")]:
        with pytest.raises(fix.SettingsError, match=words):
            connect(signed, signing_key=saved, signing_key_password=password)


@pytest.mark.parametrize(
    "scheme",
    [
        "ed25519",
        "ed25519, key: hex, encoding: upper-hex",
        "rsa-pss-sha256, key: base64, encoding: base64url",
        "hmac-sha384, key: hex",
        "sha512",
    ],
)
def test_only_the_logon_that_was_signed_with_the_key_is_verified(profile, scheme):
    signed = profile(f"algorithm: {scheme}, {FIELDS}, field: Password")
    signature = signed.sessions["default"].signature
    key, other = signing.new_key(signature), signing.new_key(signature)

    def logon(number, password=None):
        text = f"35=A|49=C|56=V|34={number}|52=20260105-09:00:00|98=0|108=30"
        text += f"|554={password}" if password else ""
        return fix.Decoder(signed, origin="client").feed(frame(text))[0]

    good = signing.Signer(signature, key)(logon(1))[554]
    assert signing.verify(signature, key, logon(1, good))
    assert not signing.verify(signature, other, logon(1, good))
    for bad in (logon(2, good), logon(1), logon(1, good[:-8]), logon(1, "é!")):
        assert not signing.verify(signature, key, bad)


def test_a_public_key_verifies_and_cannot_sign(profile):
    signed = profile(ED25519)
    public = serialization.load_pem_private_key(PEM.encode(), None).public_key()
    key = public.public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    text = f"35=A|34=1|49=EXAMPLE|52=20240627-11:17:25.223|56=SPOT|95=88|96={EXAMPLE_SIGNATURE}"
    (logon,) = fix.Decoder(signed, origin="client").feed(frame(text))
    assert signing.verify(signed.sessions["default"].signature, key, logon)
    with pytest.raises(fix.SettingsError, match="the private one is needed"):
        connect(signed, signing_key=key)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        (None, "pass signing_key="),
        (EXAMPLE_KEY, "must be a file"),
        (PEM, "must be a file"),
        ("env:NO_SUCH_VARIABLE", "NO_SUCH_VARIABLE is not set"),
        (b" \n", "empty"),
        (EXAMPLE_KEY[:-4].encode(), "not an Ed25519 key"),
        (b"%" + EXAMPLE_KEY.encode(), "must be written in pem"),
    ],
)
def test_an_unusable_key_is_refused_at_once_and_never_quoted(profile, key, words):
    with pytest.raises(fix.SettingsError, match=words) as caught:
        connect(profile(ED25519), signing_key=key)
    assert EXAMPLE_KEY[20:40] not in str(caught.value)


def test_a_key_that_nothing_would_use_is_refused():
    with pytest.raises(fix.SettingsError, match="declares no signature"):
        connect("fix44", signing_key=b"k")


@pytest.mark.parametrize(
    ("signature", "words"),
    [
        ("algorithm: md5, fields: [49], field: RawData", "must be one of ed25519"),
        ("algorithm: sha256, field: RawData", "either fields or text"),
        ("algorithm: sha256, text: '{Sendr}', field: RawData", "Sendr"),
        ("algorithm: sha256, fields: [Price], field: RawData", "Price .44. is not a field of"),
        ("algorithm: sha256, fields: [RawData], field: RawData", "cannot also be signed"),
        ("algorithm: sha256, key: pem, fields: [49], field: RawData", "not written as pem"),
    ],
)
def test_a_faulty_declaration_names_its_line(profile, signature, words):
    with pytest.raises(fix.ProfileError, match=rf"signed.yaml:8.*{words}"):
        profile(signature)


@virtual
async def test_a_settings_file_gives_the_key_by_reference(profile, tmp_path):
    profile(ED25519)
    (tmp_path / "key.pem").write_text(PEM)
    async with Venue() as venue:
        for written in ("key.pem", "{file: key.pem}"):
            (tmp_path / "bot.yaml").write_text(
                "sessions:\n  one: {role: initiator, profile: signed.yaml, host: 127.0.0.1, "
                f"port: {venue.port}, sender: C, target: V, reset_on_logon: true, "
                f"throttle: {{count: 5, per: 0.5, types: [D]}}, signing_key: {written}}}"
            )
            opening = fix.load_settings(tmp_path / "bot.yaml").session().connect()
            task = asyncio.ensure_future(opening.__aenter__())
            await (await venue.accept()).expect("35=A|95=88")
            task.cancel()


@virtual
async def test_a_notice_that_the_profile_names_is_delivered_and_brings_a_new_connection(profile):
    notice = "reconnect_on: {message: News, when: {Headline: {matches: '.*reconnect.*'}}}"
    async with Venue() as venue:
        s, peer = await venue.session(profile(more=notice))
        peer.send("35=B|148=all is well|33=1|58=x")
        peer.send("35=B|148=please reconnect|33=1|58=x", again=True)
        await peer.expect_silence()
        peer.send("35=B|148=please reconnect|33=1|58=x")
        await peer.expect("35=5")
        peer.send("35=5")
        await venue.logon(peer.next_out)
        await event(s, "logon", 2)
        assert s.stats().consumer_lag == 3
