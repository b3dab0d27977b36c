"""The names under which a variable holds a sample rate."""

import re

RATE_NAME = re.compile(r"(?:sampl(?:e|ing)[ _]?(?:rate|freq|frequency)|rate|fs|sr|srate)(?:[ _]?hz)?", re.I)
