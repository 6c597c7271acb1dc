from .fcidump import Fcidump as Fcidump
from .fcidump import read_fcidump as read_fcidump
from .observables import read_observable as read_observable
