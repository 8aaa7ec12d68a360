"""Our fix42 and fix44 come from QuickFIX. Here they meet the standard's own files."""

from collections import defaultdict

import pytest

from fixengine.profile import load_profile
from fixengine.profile.export.yaml_profile import export_yaml
from tests.support import shared

# Every difference, by kind. A kind that is not listed must not occur.
EXPLAINED = {
    "42": {
        # Programs use our names, so those stay.
        "field name": {297, 327},
        "message name": {"D", "E", "P"},
        # Length came with FIX 4.3. QuickFIX gives it to each data field's size, an int in 4.2.
        "type": {90, 93, 95, 212, 348, 350, 352, 354, 356, 358, 360, 362, 364, 445},
        # 100 and up for private use, and a number of shares: the file does not mark these as open.
        "we allow more values": {22, 27},
        # It opens each entry, so it cannot be left out either way.
        "only we require": {("i", 296, 295, 299)},
    },
    "44": {
        "field name": {327},
        # Every int is also a String, so we refuse nothing that Orchestra allows.
        "type": {532, 674},
        "we allow more values": {
            # Ranges for private use, which the file gives only in words, or not at all.
            *(22, 495, 728, 749, 751, 803, 847, 946),
            # QuickFIX lists no values for these, and listing them would refuse what now passes.
            *(221, 305, 368, 456, 459, 487, 525, 538, 564, 587, 603, 606, 661, 674, 677, 758),
            *(759, 761, 776, 783, 784, 786, 805, 807, 888, 950, 951, 954),
        },
        # QuickFIX requires these groups' components but not the groups. Requiring them would refuse
        # what now passes.
        "only they require": {
            *((key, 453) for key in ("AL", "AN", "AO", "AP", "AW")),
            *((key, 702) for key in ("AL", "AM", "AP", "AW")),
            *((key, 753) for key in ("AM", "AP", "AW")),
            *(("AK", tag) for tag in (555, 711)),
        },
    },
}


def allowed(domain):
    return {*domain.values, domain.others} - {None} if domain.closed else None


def differences(ours, theirs):
    found = defaultdict(set)

    def note(kind, where, differs):
        if differs:
            found[kind].add(where)

    def compare(mine, other, *path):
        note("members", path, list(mine.members) != list(other.members))
        for tag in mine.members.keys() & other.members.keys():
            a, b = mine.members[tag], other.members[tag]
            note("only we require", (*path, tag), a.required > b.required)
            note("only they require", (*path, tag), a.required < b.required)
            note("group", (*path, tag), bool(a.group) != bool(b.group))
            if a.group and b.group:
                compare(a.group, b.group, *path, tag)

    assert (set(ours.fields), set(ours.messages)) == (set(theirs.fields), set(theirs.messages))
    for tag, field in ours.fields.items():
        other = theirs.fields[tag]
        note("field name", tag, field.name != other.name)
        note("type", tag, field.domain.types != other.domain.types)
        note("length", tag, field.length_tag != other.length_tag)
        a, b = allowed(field.domain), allowed(other.domain)
        note("we allow more values", tag, b and (not a or a - b))
        note("they allow more values", tag, a and (not b or b - a))
    compare(ours.header, theirs.header, "header")
    compare(ours.trailer, theirs.trailer, "trailer")
    for key, message in ours.messages.items():
        other = theirs.messages[key]
        note("message name", key, message.name != other.name)
        note("rules", key, [r.name for r in message.rules] != [r.name for r in other.rules])
        compare(message.body, other.body, key)
    return found


@pytest.mark.parametrize("version", EXPLAINED)
def test_every_difference_is_explained(version, tmp_path):
    loaded = load_profile(shared("dictionaries", "orchestra", f"OrchestraFIX{version}.xml"))
    assert loaded.model.lost == ()
    (tmp_path / "imported.yaml").write_text(export_yaml(loaded, "imported"))
    ours = load_profile(f"fix{version}").dictionary("client")
    for theirs in (loaded, load_profile(tmp_path / "imported.yaml")):
        assert differences(ours, theirs.dictionary("client")) == EXPLAINED[version]
