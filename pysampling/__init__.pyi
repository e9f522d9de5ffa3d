from . import allocation as allocation
from . import coordination as coordination
from . import designs as designs
from . import errors as errors
from . import estimation as estimation
from . import imputation as imputation
from . import plots as plots
from . import simulation as simulation
from . import survey as survey
from . import variance as variance
from .datasets import data as data
from .r.basics import cleanstrata as cleanstrata
from .r.basics import disjunctive as disjunctive
from .r.basics import inclusionprobabilities as inclusionprobabilities
from .r.basics import inclusionprobastrata as inclusionprobastrata
from .r.basics import srswor as srswor
from .r.basics import srswor1 as srswor1
from .r.basics import srswr as srswr
from .r.basics import writesample as writesample
from .r.calibration import calib as calib
from .r.calibration import calibev as calibev
from .r.calibration import checkcalibration as checkcalibration
from .r.calibration import gencalib as gencalib
from .r.cube import balancedcluster as balancedcluster
from .r.cube import balancedstratification as balancedstratification
from .r.cube import balancedtwostage as balancedtwostage
from .r.cube import fastflightcube as fastflightcube
from .r.cube import landingcube as landingcube
from .r.cube import samplecube as samplecube
from .r.frames import cluster as cluster
from .r.frames import getdata as getdata
from .r.frames import mstage as mstage
from .r.frames import strata as strata
from .r.joint import UPmaxentropypi2 as UPmaxentropypi2
from .r.joint import UPmidzunopi2 as UPmidzunopi2
from .r.joint import UPsampfordpi2 as UPsampfordpi2
from .r.joint import UPsystematicpi2 as UPsystematicpi2
from .r.joint import UPtillepi2 as UPtillepi2
from .r.max_entropy import UPMEpik2frompikw as UPMEpik2frompikw
from .r.max_entropy import UPMEpikfromq as UPMEpikfromq
from .r.max_entropy import UPMEpiktildefrompik as UPMEpiktildefrompik
from .r.max_entropy import UPMEqfromw as UPMEqfromw
from .r.max_entropy import UPMEsfromq as UPMEsfromq
from .r.nonresponse import rhg as rhg
from .r.nonresponse import rhg_strata as rhg_strata
from .r.nonresponse import rmodel as rmodel
from .r.regression import regest as regest
from .r.regression import regest_strata as regest_strata
from .r.settings import set_sampling_version as set_sampling_version
from .r.settings import set_seed as set_seed
from .r.totals import Hajekestimator as Hajekestimator
from .r.totals import Hajekstrata as Hajekstrata
from .r.totals import HTestimator as HTestimator
from .r.totals import HTstrata as HTstrata
from .r.totals import postest as postest
from .r.totals import poststrata as poststrata
from .r.totals import ratioest as ratioest
from .r.totals import ratioest_strata as ratioest_strata
from .r.unequal import UPbrewer as UPbrewer
from .r.unequal import UPmaxentropy as UPmaxentropy
from .r.unequal import UPmidzuno as UPmidzuno
from .r.unequal import UPminimalsupport as UPminimalsupport
from .r.unequal import UPmultinomial as UPmultinomial
from .r.unequal import UPopips as UPopips
from .r.unequal import UPpivotal as UPpivotal
from .r.unequal import UPpoisson as UPpoisson
from .r.unequal import UPrandompivotal as UPrandompivotal
from .r.unequal import UPrandomsystematic as UPrandomsystematic
from .r.unequal import UPsampford as UPsampford
from .r.unequal import UPsystematic as UPsystematic
from .r.unequal import UPtille as UPtille
from .r.variances import varest as varest
from .r.variances import varHT as varHT
from .r.variances import vartaylor_ratio as vartaylor_ratio

__version__: str
__all__ = [
    "HTestimator",
    "HTstrata",
    "Hajekestimator",
    "Hajekstrata",
    "UPMEpik2frompikw",
    "UPMEpikfromq",
    "UPMEpiktildefrompik",
    "UPMEqfromw",
    "UPMEsfromq",
    "UPbrewer",
    "UPmaxentropy",
    "UPmaxentropypi2",
    "UPmidzuno",
    "UPmidzunopi2",
    "UPminimalsupport",
    "UPmultinomial",
    "UPopips",
    "UPpivotal",
    "UPpoisson",
    "UPrandompivotal",
    "UPrandomsystematic",
    "UPsampford",
    "UPsampfordpi2",
    "UPsystematic",
    "UPsystematicpi2",
    "UPtille",
    "UPtillepi2",
    "balancedcluster",
    "balancedstratification",
    "balancedtwostage",
    "calib",
    "calibev",
    "checkcalibration",
    "cleanstrata",
    "cluster",
    "data",
    "disjunctive",
    "fastflightcube",
    "gencalib",
    "getdata",
    "inclusionprobabilities",
    "inclusionprobastrata",
    "landingcube",
    "mstage",
    "postest",
    "poststrata",
    "ratioest",
    "ratioest_strata",
    "regest",
    "regest_strata",
    "rhg",
    "rhg_strata",
    "rmodel",
    "samplecube",
    "set_seed",
    "srswor",
    "srswor1",
    "srswr",
    "strata",
    "varHT",
    "varest",
    "vartaylor_ratio",
    "writesample",
]
