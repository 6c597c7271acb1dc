from .outcomes import check_ancillas as check_ancillas
from .outcomes import check_bit_order as check_bit_order
from .outcomes import check_ensembles as check_ensembles
from .outcomes import check_readout as check_readout
from .outcomes import check_y_sign as check_y_sign
from .randomness import check_independence as check_independence
from .randomness import check_seeds as check_seeds
from .suite import check_backend as check_backend
