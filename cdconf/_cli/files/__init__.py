"""Tables and models as files. Cells keep their text: the estimators give them their meaning."""
