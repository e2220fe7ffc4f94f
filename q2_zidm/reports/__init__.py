"""Pages that show results to a reader, and that need no network.

To add a report, pass a `Page` to `page.write_page`; `diagnose/` is an example. Users' text may be a
value in a chart's table, and never a field name, title or expression: `tests/reports/test_page.py`
checks that for each report in its `PAGES`. `ZIDM_BROWSER=firefox` runs the tests in Firefox, with
geckodriver, and `python -m tests.reports.measure FOLDER RESULT` measures a page's size and speed.
"""
