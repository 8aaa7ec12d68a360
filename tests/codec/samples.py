from tests.support import frame

HEADER = "34=7|49=V|52=20260105-10:00:00.123|56=C|"
REPORT = "6=1.1|11=A1|14=5|17=E1|31=1.10070|32=5|37=O1|39=2|54=1|55=EUR/USD|150=F|151=0|"


def message(msg_type, body=""):
    return frame(f"35={msg_type}|{HEADER}{body}")


def report(extra=""):
    return message("8", REPORT + extra)


def faults(msg):
    return [(problem.tag, problem.reason) for problem in msg.problems]
