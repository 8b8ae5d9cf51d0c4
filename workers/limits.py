"""The worker's limits. docs/how-to/simulators.md states them for users."""

KEPT_BYTES = 2 * 2**20  # of each end of standard output, standard error and a results file
WHOLE_BYTES = 64 * 2**20  # of a stream or file that is read whole
LOG_CHARACTERS = 8000  # of each end of a stream, in the log of a failed run
EXTRA_OUTPUTS = 1000  # outputs kept from one run beyond those that the job names
ELEMENTS = 2000  # of one vector; returned.py has it too
LIKE_LINES = 50  # the last so many are weighed, of lines or rows that differ in their numbers alone
MENTIONS = 1000  # of one output, from the end
TABLES = 20  # in which an output is looked for by its name, from the end
KEEP_FILES, KEEP_BYTES = 100, 32 * 2**20  # that `keep` brings back from one run
IMPORT_SECONDS = 60.0  # to load a Python simulator, or its timeout if that is longer
IMPORT_SECONDS_WITHOUT_TIMEOUT = 600.0
MEMORY_CHECK_SECONDS = 0.1
RESERVE_SHARE = 0.05  # of the machine's memory is kept free ...
RESERVE_BYTES = (128 * 2**20, 2 * 2**30)  # ... but at least and at most this much
