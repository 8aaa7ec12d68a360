"""Results as JUnit XML."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree import ElementTree

from fixengine.codec.display import printable
from fixengine.sim.certify.runner import Result


def junit_xml(profile_name: str, results: Sequence[Result]) -> bytes:
    name = printable(f"fixengine.certify.{profile_name}")
    totals = {
        "name": name,
        "tests": str(len(results)),
        "failures": str(sum(result.failure is not None for result in results)),
        "errors": "0",
        "time": f"{sum(result.seconds for result in results):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, skipped="0")
    for result in results:
        scenario, time = result.scenario, f"{result.seconds:.3f}"
        case = ElementTree.SubElement(
            suite, "testcase", classname=name, name=printable(scenario.name), time=time
        )
        if result.failure is not None:
            # XML cannot hold control characters, and the text may quote the bot.
            failure = ElementTree.SubElement(case, "failure", message=printable(result.failure))
            failure.text = printable(scenario.expects)
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return xml + b"\n"
