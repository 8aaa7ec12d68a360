# An invented drop copy, which takes no requests at all.
schema: 1
extends: fix44
keep: [ExecutionReport, BusinessMessageReject]
messages:
  ExecutionReport: {from: venue}
