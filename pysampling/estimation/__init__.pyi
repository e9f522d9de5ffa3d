from .replacement import Estimate as Estimate
from .replacement import hansen_hurwitz as hansen_hurwitz
