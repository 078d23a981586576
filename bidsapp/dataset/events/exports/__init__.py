"""Reading the files of stages and marks that scoring programs write, into tables in seconds.

`event_file.read_event_file` is the way in. A file that is not a BIDS table passes these steps:

1. `splitting` (or `xml_scoring`) finds its title, its header and its rows.
2. `columns` (or `headerless`) finds which columns hold times, stages and labels.
3. `row_times` (or `epoch_lists`) gives each row an onset and a length in seconds. `clock_times`
   places times of day in the recording.
4. `stage_context` drops the stages that only describe another event.
5. `conversion`, which runs steps 2 to 4, builds the table of events.

Where a file can be read in two ways, the reader refuses it and says how to make it clear.
"""
