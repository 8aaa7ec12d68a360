import re
from xml.etree import ElementTree

import pytest

from fixengine.errors import ProfileError
from fixengine.profile import built_in_profiles, load_profile
from fixengine.profile.export.quickfix_xml import export_xml
from fixengine.profile.export.yaml_profile import export_yaml
from tests.support import shared

FIELDS = """
<field number="11" name="ClOrdID" type="STRING"/>
<field number="55" name="Symbol" type="STRING"/>
<field number="54" name="Side" type="CHAR"><value enum="1" description="BUY"/></field>
<field number="453" name="NoPartyIDs" type="NUMINGROUP"/>
<field number="448" name="PartyID" type="STRING"/>
<field number="6000" name="Size" type="LENGTH"/>
<field number="7000" name="Blob" type="DATA"/>
<field number="7001" name="Tenor" type="TENOR" allowOtherValues="true"><value enum="ON"/></field>
"""


def document(body, components="", version='major="4" minor="4"'):
    return (
        f'<fix {version}>\n<messages><message name="Order" msgtype="D">\n{body}\n</message>'
        f"</messages>\n<components>{components}</components>\n<fields>{FIELDS}</fields></fix>"
    )


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "venue.xml").write_bytes(text.encode(encoding))
        return load_profile(tmp_path / "venue.xml", **options)

    return read


def body(profile, msg_type="D"):
    return profile.dictionary("client").messages[msg_type].body


def outline(layout):
    return [
        (tag, member.required, member.group and outline(member.group))
        for tag, member in layout.members.items()
    ]


def outlines(profile):
    messages = profile.dictionary("client", either=True).messages
    return {key: (message.name, outline(message.layout)) for key, message in messages.items()}


@pytest.mark.parametrize(("flag", "required"), [("Y", (55, 453)), ("N", ())])
def test_a_component_passes_on_its_presence_but_not_into_entries(read, flag, required):
    component = """<component name="C"><field name="Symbol" required="Y"/>
        <group name="NoPartyIDs" required="Y"><field name="PartyID" required="Y"/></group>
        </component>"""
    layout = body(read(document(f'<component name="C" required="{flag}"/>', component)))
    assert layout.required == required
    assert layout.members[453].group.required == (448,)


def test_a_repeated_tag_keeps_its_first_place(read):
    text = '<field name="Symbol"/><field name="Side"/><field name="Symbol" required="Y"/>'
    assert outline(body(read(document(text)))) == [(55, True, None), (54, False, None)]


def test_field_details(read):
    dictionary = read(document('<field name="Size"/><field name="Blob"/>')).dictionary("venue")
    assert dictionary.data_tags[7000] == 6000
    assert dictionary.fields[7001].domain.fault("1M") is None
    assert dictionary.fields[54].domain.fault("2")
    assert 49 in dictionary.header.required


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_people_save_them(read, encoding):
    text = '\n <?xml version="1.0" encoding="UTF-8"?>\n<!-- café -->'
    text += document('<field name=" Symbol " required="y"/>')
    assert body(read(text.replace("\n", "\r\n"), encoding)).required == (55,)


def test_fix5_takes_our_transport_or_the_given_one(read, tmp_path):
    text = document("", version='major="5" minor="0" servicepack="1"')
    assert 1137 in body(read(text), "A").required
    transport = tmp_path / "t.xml"
    transport.write_text(
        '<fix type="FIXT" major="1" minor="1"><messages><message name="Logon" msgtype="A">'
        f'<field name="Tenor"/></message></messages><fields>{FIELDS}</fields></fix>'
    )
    profile = read(text, transport=transport)
    assert list(body(profile, "A").members) == [7001]
    assert profile.sessions["default"].appl_ver_id == "8"
    assert list(body(load_profile("fix50", transport=transport), "A").members) == [7001]
    with pytest.raises(ProfileError, match=r"not a FIXT\.1\.1 dictionary"):
        load_profile("fix50", transport=tmp_path / "venue.xml")


def chain(count, uses):
    return "".join(
        f'<component name="C{n}">' + f'<component name="C{n + 1}"/>' * uses + "</component>"
        for n in range(count)
    ) + (f'<component name="C{count}"><field name="Symbol"/></component>')


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            document('<field name="Symbl"/>'),
            "xml:3: field Symbl is not defined; did you mean Symbol",
        ),
        (document("<field/>"), "xml:3: <field> has no name"),
        (document('<component name="C"/>'), "component C is not defined"),
        (document("", '<component name="C"><component name="C"/></component>'), "contains itself"),
        (document("", chain(30, 2)), "over 100000 members"),
        (document("", chain(2000, 1)), "nest over 64 deep"),
        (document("<a>" * 100 + "</a>" * 100), "nest over 64 deep"),
        ('<!DOCTYPE fix [<!ENTITY a "b">]>' + document(""), "may not declare entities"),
        (document("<field>"), "xml:4: is not well-formed XML"),
        (document("", version='major="6" minor="0"'), "version FIX.6.0 is not one of"),
        (document("").replace('"7001"', '"x"'), "x is not a tag number"),
        (re.sub('msgtype=".', 'msgtype="\u0663', document("")), "cannot be a MsgType"),
        (re.sub('msgtype=".', 'msgtype="A B', document("")), "cannot be a MsgType"),
        ("<html/>", "not a QuickFIX dictionary"),
    ],
    ids=lambda value: value[-30:],
)
def test_faulty_xml_is_refused(read, text, words):
    with pytest.raises(ProfileError, match=words):
        read(text)


def reloaded(exported, folder):
    (folder / "app.xml").write_text(exported.application)
    if exported.transport is None:
        return load_profile(folder / "app.xml")
    (folder / "transport.xml").write_text(exported.transport)
    return load_profile(folder / "app.xml", transport=folder / "transport.xml")


@pytest.mark.parametrize("name", ["fix40", "fix44", "fix50"])
def test_a_standard_profile_survives_export(name, tmp_path):
    profile = load_profile(name)
    assert outlines(reloaded(export_xml(profile), tmp_path)) == outlines(profile)


@pytest.mark.parametrize("name", [name for name in built_in_profiles() if name[:3] != "fix"])
def test_a_venue_survives_export_and_import(name, tmp_path):
    from_xml = reloaded(export_xml(load_profile(name)), tmp_path)
    (tmp_path / "again.yaml").write_text(export_yaml(from_xml, "again"))
    again = load_profile(tmp_path / "again.yaml")
    assert outlines(from_xml).items() <= outlines(again).items()
    for tag, field in from_xml.dictionary("client").fields.items():
        domain = again.dictionary("client").fields[tag].domain
        assert (domain.types, domain.closed) == (field.domain.types, field.domain.closed)


def test_importing_the_standard_leaves_nothing_to_say():
    profile = load_profile(shared("dictionaries", "FIX44.xml"))
    assert export_yaml(profile, "same") == "schema: 1\nname: same\nextends: fix44\n"


def test_import_writes_small_changes_as_patches(read, tmp_path):
    text = shared("dictionaries", "FIX42.xml").read_text()
    text = text.replace("<fields>", "<fields><field number='5001' name='Desk' type='STRING'/>")
    line = "<field name='HeartBtInt' required='Y' />"
    profile = read(text.replace(line, "<field name='Desk' required='Y'/>"))
    written = export_yaml(profile, "x")
    assert " ".join(written.split()).endswith(
        "messages: Logon: patch: HeartBtInt: remove Desk: after: EncryptMethod required: true"
    )
    (tmp_path / "x.yaml").write_text(written)
    assert outlines(load_profile(tmp_path / "x.yaml")) == outlines(profile)


def imported(profile, folder):
    (folder / "imported.yaml").write_text(export_yaml(profile, "imported"))
    return load_profile(folder / "imported.yaml")


def test_import_keeps_messages_and_fields_whose_names_collide(read, tmp_path):
    more = '<message name="Order" msgtype="U1"><field name="A B"/><field name="A.B"/></message>'
    fields = '<field number="1" name="A B" type="INT"/><field number="2" name="A.B" type="INT"/>'
    text = document('<field name="Symbol"/>').replace("</messages>", f"{more}</messages>")
    profile = read(text.replace("</fields>", f"{fields}</fields>"))
    again = imported(profile, tmp_path)
    assert [list(body(again, key).members) for key in ("D", "U1")] == [[55], [1, 2]]
    assert again.model.msg_types["Order"] == profile.model.msg_types["Order"]


@pytest.mark.parametrize("name", ["ctrader-FIX44-CSERVER", "binance-spot-fix-oe"])
def test_import_keeps_the_standard_flows(name, tmp_path):
    profile = load_profile(shared("dictionaries", "venues", f"{name}.xml"))
    assert "order" in profile.flows
    assert imported(profile, tmp_path).flows.keys() == profile.flows.keys()


def test_import_keeps_the_transport_of_a_fix4_dictionary(read, tmp_path):
    again = imported(read(document('<field name="Symbol"/>'), transport="fixt11"), tmp_path)
    assert (again.begin_string, again.sessions["default"].appl_ver_id) == ("FIXT.1.1", "6")
    assert list(body(again).members) == [55]


@pytest.mark.parametrize("required", "YN")
@pytest.mark.parametrize("cut", [False, True])
def test_import_keeps_whether_an_instrument_is_needed(read, tmp_path, required, cut):
    text = shared("dictionaries", "FIX44.xml").read_text()
    start = text.index("<message name='NewOrderSingle'")
    end = text.index("</message>", start)
    use = f"<component name='Instrument' required='{required}' />"
    order = text[start:end].replace("<component name='Instrument' required='Y' />", use)
    if cut:
        order = order[: order.index(">") + 1] + use + "<field name='ClOrdID'/>"
    for profile in (xml := read(text[:start] + order + text[end:]), imported(xml, tmp_path)):
        assert bool(profile.dictionary("client").messages["D"].rules) == (required == "Y")


@pytest.mark.parametrize("kind", ["field", "component", "group"])
def test_an_undefined_name_matters_only_in_a_component_that_is_used(read, kind):
    components = f"""<component name="Outer"><component name="Old"/></component>
        <component name="Old"><{kind} name="Gone"/></component>
        <component name="Spare"><field name="Side"/></component>"""
    assert set(read(document("", components)).model.blocks) == {"Spare"}
    with pytest.raises(ProfileError, match=r"xml:6: \w+ Gone is not defined"):
        read(document('<component name="Outer"/>', components))


@pytest.mark.parametrize("version", ['major="4" minor="2"', 'major="Latest" minor="0"'])
@pytest.mark.parametrize(
    ("members", "tags"),
    [
        ("Signed Symbol", [95, 96, 55]),  # its length is not even defined
        ("Blob Symbol", [6000, 7000, 55]),  # defined, but not listed here
        ("Blob Symbol Size", [6000, 7000, 55]),
    ],
)
def test_a_data_field_follows_its_length(read, tmp_path, version, members, tags):
    listing = "".join(f'<field name="{name}"/>' for name in members.split())
    text = document(listing, version=version).replace("Size", "BlobLen")
    profile = read(
        text.replace("</fields>", '<field number="96" name="Signed" type="DATA"/></fields>')
    )
    assert list(body(profile).members) == list(body(imported(profile, tmp_path)).members) == tags


def test_a_length_that_is_typed_as_text_is_a_number(read, tmp_path):
    text = document('<field name="Blob"/>').replace(
        '"Size" type="LENGTH"', '"BlobLen" type="STRING"'
    )
    assert imported(read(text), tmp_path).dictionary("client").fields[6000].domain.fault("x")


def test_a_header_gains_the_tags_that_a_session_needs(read, tmp_path):
    profile = read(
        document("").replace("<messages>", '<header><field name="Side"/></header><messages>')
    )
    for each in (profile, imported(profile, tmp_path)):
        assert list(each.dictionary("client").header.members) == [8, 9, 35, 54, 49, 56, 34, 52]


def test_only_the_standards_whole_list_is_opened(read):
    text = shared("dictionaries", "FIX44.xml").read_text()
    assert read(text).dictionary("client").fields[27].domain.fault("100") is None
    shorter = text.replace("<value enum='S' description='SMALL' />", "")
    assert read(shorter).dictionary("client").fields[27].domain.fault("100")


def test_export_widens_what_xml_cannot_hold_and_says_so(load):
    profile = load("""
        keep: []
        messages:
          NewOrderSingle:
            fields:
              SettlDate: {required: true, also: [SP]}
              Side: {values: [1]}
            client:
              patch: {Side: {required: true, values: [2]}}
              rules: {dated: {require: SettlDate}}
    """)
    exported = export_xml(profile)
    root = ElementTree.fromstring(exported.application)
    assert [field.get("required") for field in root.find(".//message[@msgtype='D']")] == ["Y", "N"]
    assert root.find("fields/field[@number='64']").get("type") == "STRING"
    assert [value.get("enum") for value in root.find("fields/field[@number='54']")] == ["1", "2"]
    assert {"rules: dated", "types, written as STRING: SettlDate"} <= set(exported.lost)
    root = ElementTree.fromstring(export_xml(profile, "client").application)
    assert [field.get("required") for field in root.find(".//message[@msgtype='D']")] == ["Y", "Y"]
