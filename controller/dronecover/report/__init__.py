"""From a log to scores to output.

`analysis.analyse` picks a reader in `read/`. The reader puts the log into the terms of `model/` and
feeds `score/` as it goes, since a day's log is too large to hold. What comes of that is one
`result.Analysis`, and `output/` and `page` need nothing else.
"""
