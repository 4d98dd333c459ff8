"""Work on data with no instrument attached: judging files, series, comparing, exporting."""
