"""The window. It draws snapshots and sends commands, on the main thread alone.

Importing its modules loads Qt, so ask `anc_app.view.screen` first whether that will work.
"""

import os

os.environ["PYQTGRAPH_QT_LIB"] = "PySide6"  # whatever other bindings are installed
