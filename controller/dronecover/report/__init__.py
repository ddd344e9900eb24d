"""Analysis of flown missions, the HTML report and the live page."""
