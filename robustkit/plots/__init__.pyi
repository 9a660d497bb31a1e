from .contours import plot_contours as plot_contours
from .contributions import plot_contributions as plot_contributions
from .distances import plot_distance_distance as plot_distance_distance
from .distances import plot_distances as plot_distances
from .traces import plot_c_steps as plot_c_steps
