"""One description of a report, written as a web page or a Word document."""
