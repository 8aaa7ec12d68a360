"""Every key that QuickFIX and its ports to Java, .NET and Go define, by what we do with it."""

from __future__ import annotations

import re
from collections.abc import Iterable


def _each(names: str, text: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), text)


def _folded(*groups: Iterable[str]) -> frozenset[str]:
    return frozenset(name.lower() for group in groups for name in group)


PROXY = ("ProxyType", "ProxyVersion", "ProxyHost", "ProxyPort", "ProxyUser", "ProxyPassword")
INITIATOR = (
    *PROXY,
    *("SocketTimeout", "SSLServerName", "SocketServerName"),
    *("HeartBtInt", "ReconnectInterval", "SocketConnectHost", "SocketConnectPort"),
    *("SocketConnectTimeout", "SocketConnectProtocol", "ClientCertificateFile"),
    *("ClientCertificateKeyFile", "SNIHostName", "UseSNI", "EndpointIdentificationAlgorithm"),
    *("SocketConnectSourceHost", "SocketConnectSourcePort", "SocketLocalHost", "SocketLocalPort"),
)
ACCEPTOR = (
    *("AllowedRemoteAddresses", "UseTCPProxy", "DynamicSessions", "SSLRequireClientCertificate"),
    *("SocketAcceptHost", "SocketAcceptAddress", "SocketAcceptPort", "SocketAcceptProtocol"),
    *("AcceptorTemplate", "ServerCertificateFile", "ServerCertificateKeyFile", "NeedClientAuth"),
)
PEM = (
    *("ServerCertificateFile", "ServerCertificateKeyFile", "ClientCertificateFile"),
    *("ClientCertificateKeyFile", "CertificationAuthoritiesFile", "CertificateVerifyLevel"),
    *("CertificationAuthoritiesDirectory", "SSLProtocol", "SSLCipherSuite"),
)
JAVA_TLS = (
    *("NeedClientAuth", "EnabledProtocols", "EndpointIdentificationAlgorithm"),
    *("UseSNI", "SNIHostName"),
)
DOT_NET_TLS = (
    *("SSLServerName", "SSLProtocols", "SSLValidateCertificates", "SSLCheckCertificateRevocation"),
    *("SSLCertificate", "SSLCertificatePassword", "SSLRequireClientCertificate"),
    "SSLCACertificate",
)
GO_TLS = (
    *("SocketCertificateFile", "SocketPrivateKeyFile", "SocketCAFile", "SocketServerName"),
    *("SocketInsecureSkipVerify", "SocketMinimumTLSVersion"),
)
TLS_SWITCHES = ("SocketUseSSL", "SSLEnable")
APPLIED = (
    *DOT_NET_TLS,
    *GO_TLS,
    *("SSLEnable", "ResetSeqTime", "Encoding", "RedactFieldsInLogs"),
    *("AllowUnknownEnumValues", "MaxMessagesInResendRequest"),
    *INITIATOR,
    *ACCEPTOR,
    *PEM,
    *JAVA_TLS,
    *("ConnectionType", "BeginString", "SenderCompID", "TargetCompID", "SessionQualifier"),
    *("SenderSubID", "SenderLocationID", "TargetSubID", "TargetLocationID", "DefaultApplVerID"),
    *("Username", "Password", "LogonTag", "LogonTimeout", "LogoutTimeout", "SocketUseSSL"),
    *("StartTime", "EndTime", "StartDay", "EndDay", "LogonTime", "LogoutTime", "LogonDay"),
    *("LogoutDay", "Weekdays", "TimeZone", "UseLocalTime", "NonStopSession"),
    *("ResetOnLogon", "ResetOnLogout", "ResetOnDisconnect", "ResendRequestChunkSize"),
    *("EnableNextExpectedMsgSeqNum", "SendNextExpectedMsgSeqNum", "EnableLastMsgSeqNumProcessed"),
    *("UseDataDictionary", "DataDictionary", "TransportDataDictionary", "AppDataDictionary"),
    *("ValidateFieldsOutOfOrder", "ValidateFieldsHaveValues", "ValidateUserDefinedFields"),
    *("ValidateUnorderedGroupFields", "AllowUnknownMsgFields", "ValidateIncomingMessage"),
    *("RejectInvalidMessage", "CheckCompID", "CheckLatency", "MaxLatency"),
    *("TimestampPrecision", "MillisecondsInTimeStamp"),
    *("FileStorePath", "FileStoreSync", "PersistMessages", "FileLogPath"),
)

# Errors in a session that uses TLS.
UNSUPPORTED_TLS = {
    **_each(
        "SocketKeyStore SocketKeyStorePassword KeyStoreType KeyManagerFactoryAlgorithm",
        "Java key stores cannot be read; export to PEM, and set ClientCertificateFile or "
        "ServerCertificateFile",
    ),
    **_each(
        "SocketTrustStore SocketTrustStorePassword TrustStoreType TrustManagerFactoryAlgorithm",
        "Java trust stores cannot be read; export to PEM, and set CertificationAuthoritiesFile",
    ),
    **_each(
        "SocketCertificateBytes SocketPrivateKeyBytes SocketCABytes",
        "bytes are for settings made in code; save them as PEM, and set SocketCertificateFile, "
        "SocketPrivateKeyFile or SocketCAFile",
    ),
    "CipherSuites": "Java's cipher names cannot be applied; give OpenSSL's in SSLCipherSuite",
    "TLSCipherSuites": "Python cannot restrict the cipher suites of TLS 1.3",
    **_each(
        "CertificateRevocationListFile CertificateRevocationListDirectory",
        "revocation lists are not checked; remove the key, and pass your own ssl.SSLContext as tls",
    ),
}
# Errors in any session.
UNSUPPORTED = _each(
    "ProxyDomain ProxyWorkstation", "NTLM is not spoken; give the proxy a user for Basic"
)

# Flags whose one value is how we always behave. Only the other is reported.
FIXED = {
    "SocketReuseAddress": (True, "a listening address is always reusable"),
    "SocketNodelay": (True, "Nagle's algorithm is always off"),
    "SocketTcpNoDelay": (True, "Nagle's algorithm is always off"),
    "ValidateLengthAndChecksum": (True, "BodyLength and CheckSum are always checked"),
    "ValidateChecksum": (True, "CheckSum is always checked"),
    "ValidateSequenceNumbers": (True, "sequence numbers are always checked"),
    "RequiresOrigSendingTime": (True, "a PossDup without OrigSendingTime always has a problem"),
    "FirstFieldInGroupIsDelimiter": (False, "the dictionary says how a group's entries start"),
    "RejectGarbledMessage": (False, "a garbled message is passed over and asked for again"),
    "RejectMessageOnUnhandledException": (False, "a message whose handler fails comes again"),
    "RefreshOnLogon": (False, "one process owns a store; use PostgreSQL for a standby"),
    "ResetOnError": (False, "an error never resets the numbers"),
    "DisconnectOnError": (False, "an invalid message does not end the connection"),
    "SendRedundantResendRequests": (False, "a gap is asked for once, and again if that stalls"),
    "ClosedResendInterval": (False, "use ResendRequestChunkSize for closed ranges"),
    "DisableHeartBeatCheck": (False, "a silent connection is always closed"),
    "ForceResendWhenCorruptedStore": (False, "a damaged store stops the session"),
    "ContinueInitializationOnError": (False, "a faulty session stops the file from loading"),
    "AllowPosDup": (False, "only the engine writes PossDupFlag"),
    "SendResetSeqNumFlag": (False, "ResetOnLogon=Y sends ResetSeqNumFlag"),
    "ResendSessionLevelRejects": (True, "a Reject is resent, as the standard allows"),
    "IgnorePossDupResendRequests": (False, "every ResendRequest that is in sequence is answered"),
    "CmeEnhancedResend": (False, "resends follow the standard"),
    "SocketIgnoreProxy": (True, "the system's proxy is never used; set ProxyType and ProxyHost"),
    "HeartBtIntOverride": (False, "an acceptor keeps the HeartBtInt that its client asks for"),
    "DynamicQualifier": (False, "one pair of CompIDs has one connection at a time"),
    "ResetSeqNumFlag": (False, "ResetOnLogon=Y sends ResetSeqNumFlag"),
}
IGNORED = {
    **_each(
        "SocketSendBufferSize SocketReceiveBufferSize SocketKeepAlive SocketOobInline SocketLinger "
        "SocketTrafficClass SocketSynchronousWrites SocketSynchronousWriteTimeout",
        "sockets keep the system's settings",
    ),
    **_each(
        "TestRequestDelayMultiplier HeartBeatTimeoutMultiplier",
        "silence is probed at 1.2 times HeartBtInt, and ends the connection at 2.4",
    ),
    **_each(
        "FileLogBackupPath FileLogHeartbeats FileIncludeMilliseconds "
        "FileIncludeTimeStampForMessages LogMessageWhenSessionNotFound",
        "the message log has one form",
    ),
    **_each(
        "MaxScheduledWriteRequests FileStoreMaxCachedMsgs InChanCapacity",
        "fixengine.Limits bounds memory",
    ),
    "PreserveMessageFieldsOrder": "received messages keep their order, and sent ones the profile's",
    **_each(
        "SocketSendTimeout SocketReceiveTimeout",
        "write_timeout and heartbeats end a connection that has stalled",
    ),
    "SendLogoutBeforeDisconnectFromTimeout": "a silent connection is closed in one way",
    "RedactionLogText": "secrets are shown as ***",
    "DebugFileLogPath": "events go to Python's logging",
    "HttpAcceptPort": "there is no web console; see fixengine.prometheus",
    "DynamicSession": "an initiator connects when you call connect",
    "Description": "it is only a label",
}
IGNORED_FAMILIES = {
    **_each(
        "MySQLStore PostgreSQLStore OdbcStore Jdbc Sleepycat SQLStore MongoStore",
        "QuickFIX's databases are not read; carry the numbers over with `fixengine store set-seq`",
    ),
    **_each(
        "MySQLLog PostgreSQLLog OdbcLog ScreenLog SLF4JLog SQLLog MongoLog",
        "events go to Python's logging, and messages to FileLogPath",
    ),
    "AppDataDictionary.": "a session has one application dictionary",
}

KNOWN = (*APPLIED, *UNSUPPORTED_TLS, *UNSUPPORTED, *FIXED, *IGNORED)
TLS = _folded(PEM, JAVA_TLS, DOT_NET_TLS, GO_TLS, UNSUPPORTED_TLS, TLS_SWITCHES)
SECURITY = TLS | _folded(UNSUPPORTED, PROXY, ["AllowedRemoteAddresses", "Username", "Password"])
# Programs read these from `extra`, as they do the keys that are not known here.
ALSO_EXTRA = _folded(
    ("SocketTimeout", "UseTCPProxy", "DynamicSessions", "DynamicQualifier", "ResetSeqTime"),
    ("Encoding", "RedactFieldsInLogs", "RedactionLogText", "DebugFileLogPath", "InChanCapacity"),
    ("AllowUnknownEnumValues", "MaxMessagesInResendRequest", "ResendSessionLevelRejects"),
    ("IgnorePossDupResendRequests", "CmeEnhancedResend", "SocketIgnoreProxy", "HeartBtIntOverride"),
    ("SocketSendTimeout", "SocketReceiveTimeout", "SendLogoutBeforeDisconnectFromTimeout"),
    ("SQLStore", "SQLLog", "MongoStore", "MongoLog"),
)

_BY_FOLDED = {name.lower(): name for name in KNOWN}
_NUMBERED = re.compile(r"(logontag|socketconnect(?:source)?(?:host|port|protocol))[0-9]{1,6}")


def canonical(key: str) -> str | None:
    """The name that a key, or its family, has in these tables."""
    folded = key.lower()
    if numbered := _NUMBERED.fullmatch(folded):
        folded = numbered[1]
    families = (name for name in IGNORED_FAMILIES if folded.startswith(name.lower()))
    return _BY_FOLDED.get(folded) or next(families, None)


def is_known(key: str) -> bool:
    return canonical(key) is not None


def is_extra(key: str) -> bool:
    return (name := canonical(key)) is None or name.lower() in ALSO_EXTRA
