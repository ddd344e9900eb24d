"""An analysis as tables, exports and the page's data; and the figures of other commands."""
