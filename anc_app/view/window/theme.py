"""The window's look, which is the same on every system."""

from PySide6.QtCore import QLoggingCategory
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from anc_app.view import colours
from anc_app.view.screen import UNSEEN

GROUND, PANEL, PLOT, RAISED, LINE = "#14171C", "#1C2027", "#0F1115", "#2B313B", "#3A424F"
GRID = "#252A33"
TEXT, FAINT, DISABLED = "#E8EBF0", "#A3ACB9", "#626B78"
GOOD, WAITING, TROUBLE = "#2CC79B", colours.THRESHOLD, "#FF8A47"  # the plots' hues, lightened for text

_SHEET = f"""
QWidget {{ font-size: 12px; }}
QFrame#panel {{ background: {PANEL}; border-radius: 6px; }}
QLabel#faint {{ color: {FAINT}; }}
QLabel#heading {{ font-weight: bold; }}
QLabel#figure {{ font-size: 44px; font-weight: bold; }}
QLabel#state {{ font-size: 19px; font-weight: bold; }}
QLabel#reading {{ font-size: 15px; font-weight: bold; }}
QPushButton {{ background: {RAISED}; border: 1px solid {LINE}; border-radius: 4px; padding: 5px 8px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {colours.AFTER_ON_DARK}; }}
QPushButton:pressed {{ background: {LINE}; }}
QPushButton:checked {{ background: {colours.AFTER_ON_DARK}; color: {PLOT}; }}
QPushButton:disabled {{ background: {PANEL}; color: {DISABLED}; }}
QPushButton#mute {{ font-size: 20px; font-weight: bold; border: 2px solid {colours.ALARM}; }}
QPushButton#mute:checked, QPushButton#record:checked {{ background: {colours.ALARM}; color: white; }}
QPushButton#mute:disabled {{ border-color: {LINE}; }}
QLineEdit {{ background: {PLOT}; border: 1px solid {LINE}; border-radius: 3px; padding: 2px; }}
QLineEdit:focus {{ border-color: {colours.AFTER_ON_DARK}; }}
QLineEdit[refused="true"] {{ border-color: {TROUBLE}; color: {TROUBLE}; }}
QPlainTextEdit {{ background: {PANEL}; color: {FAINT}; border: none; border-radius: 6px; padding: 4px; }}
QCheckBox::indicator {{ width: 11px; height: 11px; border: 1px solid {FAINT}; border-radius: 3px; }}
QCheckBox::indicator:checked {{ background: {colours.AFTER_ON_DARK}; }}
QCheckBox::indicator:disabled {{ background: {PANEL}; border-color: {LINE}; }}
QProgressBar {{ background: {PLOT}; border: none; border-radius: 3px; max-height: 8px; }}
QProgressBar::chunk {{ background: {WAITING}; border-radius: 3px; }}
QTabWidget::pane {{ border: none; }}
QTabBar::tab {{ color: {FAINT}; padding: 4px 14px; border-bottom: 2px solid {GROUND}; }}
QTabBar::tab:selected {{ color: {TEXT}; border-color: {colours.AFTER_ON_DARK}; }}
"""


def application(platform: str | None = None) -> QApplication:
    """The process's one application, started if need be."""
    app = QApplication.instance()
    if not isinstance(app, QApplication):
        if platform in UNSEEN:  # which would complain of each thing that a real screen can do
            QLoggingCategory.setFilterRules("default.warning=false")
        app = QApplication(["anc", *(["-platform", platform] if platform else [])])
    if not app.styleSheet():
        app.setStyle("Fusion")
        app.setPalette(_palette())
        app.setStyleSheet(_SHEET)
    return app


def _palette() -> QPalette:
    palette, role = QPalette(QColor(RAISED), QColor(GROUND)), QPalette.ColorRole
    for ink in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(ink, QColor(TEXT))
        palette.setColor(QPalette.ColorGroup.Disabled, ink, QColor(DISABLED))
    palette.setColor(role.PlaceholderText, QColor(DISABLED))
    palette.setColor(role.Base, QColor(PLOT))
    palette.setColor(role.Highlight, QColor(colours.AFTER_ON_DARK))
    palette.setColor(role.HighlightedText, QColor(PLOT))
    palette.setColor(QPalette.ColorGroup.Disabled, role.Highlight, QColor(LINE))
    return palette
