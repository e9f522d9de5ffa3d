from .replacement import Estimate as Estimate
from .replacement import hansen_hurwitz as hansen_hurwitz
from .replacement import hansen_hurwitz_variance as hansen_hurwitz_variance
