"""Two ground networks. The places are real, roughly; what they report, and when, is simulated."""

from fusion_core.simulation.stations import Network, Site

# Cloud is in standard deviations here. Radiometers worked by hand need a clearer sky and stop more often.
ARFINET = Network(
    (
        Site("Hanle", 78.96, 32.78, 4500),
        Site("Kullu", 77.12, 31.90, 1154),
        Site("Patiala", 76.45, 30.36, 250),
        Site("Dehradun", 78.04, 30.34, 690),
        Site("Delhi", 77.17, 28.64, 230),
        Site("Agra", 78.00, 27.23, 169),
        Site("Gorakhpur", 83.38, 26.75, 84),
        Site("Varanasi", 82.99, 25.27, 80),
        Site("Jaisalmer", 70.91, 26.92, 225),
        Site("Udaipur", 73.71, 24.58, 580),
        Site("Rajkot", 70.74, 22.29, 135),
        Site("Ranchi", 85.44, 23.41, 620),
        Site("Dibrugarh", 94.90, 27.45, 111),
        Site("Agartala", 91.26, 23.76, 30),
        Site("Nagpur", 79.05, 21.15, 310),
        Site("Bhubaneswar", 85.82, 20.30, 45),
        Site("Hyderabad", 78.44, 17.47, 560),
        Site("Visakhapatnam", 83.32, 17.72, 20),
        Site("Goa", 73.83, 15.46, 50),
        Site("Anantapur", 77.65, 14.62, 331),
        Site("Chennai", 80.04, 12.82, 45),
        Site("Thiruvananthapuram", 76.87, 8.54, 3),
        Site("Port Blair", 92.71, 11.64, 60),
    ),
    calibration_sd=0.015,
    noise_sd=0.03,
    cloud_limit=0.0,
    outages_per_year=1.2,
    outage_days=75,
)
AERONET = Network(
    (
        Site("Karachi", 67.14, 24.95, 49),
        Site("Lahore", 74.26, 31.48, 209),
        Site("Jaipur", 75.81, 26.91, 450),
        Site("Kanpur", 80.23, 26.51, 123),
        Site("Gandhi College", 84.13, 25.87, 60),
        Site("Pokhara", 83.98, 28.19, 800),
        Site("Dhaka", 90.40, 23.73, 34),
        Site("Pune", 73.81, 18.54, 559),
    ),
    calibration_sd=0.007,
    noise_sd=0.012,
    cloud_limit=0.6,
    outages_per_year=0.8,
    outage_days=55,
)
