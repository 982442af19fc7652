"""The methods of the HPS paper (Guzov, Mir, Sattler and Pons-Moll, CVPR 2021), for comparison."""
