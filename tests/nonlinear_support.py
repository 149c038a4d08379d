"""Systems for the tests of the nonlinear search, and disguises for them."""

import random

from sage.all import SR, exp, matrix, sage_eval, sin, vector

from sage_flatness import NonlinearSystem


def typed(rhs, inputs):
    """Return the right-hand side, the states and the inputs for text in x1, ... and u1, ..."""
    states = [SR.var(f"x{k + 1}") for k in range(rhs.count(";") + 1)]
    inputs = [SR.var(f"u{k + 1}") for k in range(inputs)]
    names = {str(x): x for x in [*states, *inputs, *SR.var("a b c d g k l m t")]}
    return [SR(sage_eval(f.strip(), locals=names)) for f in rhs.split(";")], states, inputs


def system(rhs, inputs):
    return NonlinearSystem(*typed(rhs, inputs))


def disguised(rhs, states, inputs, seed, changes=2):
    """Rename and reorder the states, change coordinates by a triangular map, and apply feedback."""
    rng, n = random.Random(seed), len(states)
    new = [SR.var(f"z{k + 1}") for k in range(n)]
    controls = [SR.var(f"w{k + 1}") for k in range(len(inputs))]

    def term(among):
        p, q = rng.choice(among), rng.choice(among)
        return rng.choice([1, -1, 2]) * rng.choice([p, p, p * q, p**2, sin(p)])

    images = list(new)
    for k in rng.sample(range(1, n), min(changes, n - 1)):
        images[k] += term(new[:k])
    rng.shuffle(images)
    feedback = list(controls)
    for k in range(len(controls)):
        feedback[k] *= rng.choice([1, 1, 2, 1 + rng.choice(new) ** 2, exp(rng.choice(new))])
        feedback[k] += rng.choice([0, term(new)]) + (
            rng.choice([0, term(new)]) * rng.choice(controls[:k]) if k else 0
        )
    rng.shuffle(feedback)
    values = dict(zip(states + inputs, images + feedback))
    jacobian = matrix(SR, [[x.diff(z) for z in new] for x in images])
    rates = jacobian.inverse() * vector(SR, [f.subs(values) for f in rhs])
    order = rng.sample(range(n), n)
    return [rates[k] for k in order], [new[k] for k in order], controls


#: Textbook systems, by name: the right-hand side, the number of inputs, and whether it is flat.
TEXTBOOK = {
    "pendulum": ("x2; -g*sin(x1) - k*x2 + u1", 1, True),
    "lorenz": ("a*(x2 - x1); b*x1 - x2 - x1*x3 + u1; x1*x2 - c*x3", 1, True),
    "roessler": ("-x2 - x3; x1 + a*x2; b + x3*(x1 - c) + u1", 1, True),
    "three_tanks": (
        "u1 - a*sqrt(x1 - x3); u2 + b*sqrt(x3 - x2) - c*sqrt(x2); a*sqrt(x1 - x3) - b*sqrt(x3 - x2)",
        2,
        True,
    ),
    "bioreactor": ("a*x2/(k + x2)*x1 - u1*x1; -b*a*x2/(k + x2)*x1 + u1*(c - x2)", 1, True),
    "buck_boost": ("(u1*a + (1 - u1)*x2)/l; (-(1 - u1)*x1 - x2/b)/c", 1, True),
    "generator": ("x2; m - d*x2 - a*x3*sin(x1); -b*x3 + c*cos(x1) + u1", 1, True),
    "synchronous_motor": ("-a*x1 + x3*x2 + u1; -a*x2 - x3*x1 - b*x3 + u2; c*x2 + d*x1*x2; x3", 2, True),
    "stepper_motor": (
        "u1 - a*x1 + k*x3*sin(b*x4); u2 - a*x2 - k*x3*cos(b*x4); k*(x2*cos(b*x4) - x1*sin(b*x4)) - d*x3; x3",
        2,
        True,
    ),
    "reactor": (
        "1 - x1 - 7.2e10*exp(-8750/x2)*x1; 350 - x2 + 1.5e13*exp(-8750/x2)*x1 + 2.09*(u1 - x2)",
        1,
        True,
    ),
    "rigid_body_two_torques": ("a*x2*x3 + u1; b*x1*x3 + u2; c*x1*x2", 2, True),
    "predator_prey": ("a*x1 - b*x1*x2 - u1*x1; -c*x2 + d*x1*x2 - u1*x2", 1, True),
    "unicycle": ("u1*cos(x3); u1*sin(x3); u2", 2, True),
    "dynamic_unicycle": ("x4*cos(x3); x4*sin(x3); x5; u1/m; u2/k", 2, True),
    "front_driven_car": ("u1*cos(x3 + x4); u1*sin(x3 + x4); u1*sin(x4)/l; u2", 2, True),
    "offset_robot": ("u1*cos(x3) - d*u2*sin(x3); u1*sin(x3) + d*u2*cos(x3); u2", 2, True),
    "chained_5": ("u1; u2; x2*u1; x3*u1; x4*u1", 2, True),
    "power_form": ("u1; u2; x1*u2; x1^2*u2/2; x1^3*u2/6", 2, True),
    "hopping_robot": ("u1; u2; -m*(x2 + 1)^2/(1 + m*(x2 + 1)^2)*u1", 2, True),
    "two_chains": ("u1; u2; x2*u1; x3*u1; u3; x5*u1", 3, True),
    "dubins_airplane": ("u1*cos(x4)*cos(x5); u1*sin(x4)*cos(x5); u1*sin(x5); u2; u3", 3, True),
    "wind_unicycle": ("u1*cos(x3) + a; u1*sin(x3) + b*sin(t); u2", 2, True),
    "planar_quadrotor": ("x4; x5; x6; -u1*sin(x3)/m; u1*cos(x3)/m - g; u2", 2, True),
    "ducted_fan": (
        "x4; x5; x6; (u1*cos(x3) - u2*sin(x3))/m; (u1*sin(x3) + u2*cos(x3))/m - g; l*u1/k",
        2,
        True,
    ),
    "hovercraft": (
        "x4*cos(x3) - x5*sin(x3); x4*sin(x3) + x5*cos(x3); x6; x5*x6 + u1; -x4*x6 - b*x5; u2",
        2,
        True,
    ),
    "planar_crane": ("x4; x5; x6; u1; u2; -(g*sin(x3) + 2*x5*x6 + u1*cos(x3))/x2", 2, True),
    "passive_last_link": ("x4; x5; x6; u1; u2; (u1*sin(x3) - (u2 + g)*cos(x3))/l", 2, True),
    "aircraft_point_mass": (
        "x3*cos(x4); x3*sin(x4); u1/m - k*x3^2 - g*sin(x4); (u2/m - g*cos(x4))/x3",
        2,
        True,
    ),
    "rocket_orbit": ("x3; x4; x1*x4^2 - k/x1^2 + u1; (u2 - 2*x3*x4)/x1", 2, True),
    "bilinear": ("x2 + x3*u2; x3 + x1*u2; u1 + x2*u2; u2", 2, True),
    "input_product": ("u1; u2; u1*u2", 2, True),
    "input_quotient": ("u1; u2; u1/u2", 2, True),
    "charlet_levine_marino": ("x2; u1; u2; x3 - x3*u1", 2, True),
    "redundant": ("x2; x3; u1*u2 + sin(x1)", 2, True),
    "pendulum_on_cart": ("x2; u1; x4; g*sin(x3) - u1*cos(x3)", 1, False),
    "tora": ("x2; -x1 + a*sin(x3) + x4^2; x4; u1", 1, False),
    "ball_and_beam": ("x2; b*(x1*x4^2 - g*sin(x3)); x4; u1", 1, False),
    "dubins_constant_speed": ("cos(x3); sin(x3); u1", 1, False),
    "cartan": ("u1; u2; x1*u2; x3*u1; x3*u2", 2, False),
    "cartan_with_integrators": ("x6; x7; x1*x7; x3*x6; x3*x7; u1; u2", 2, False),
    "off_axle_trailers": (
        "u1*cos(x3); u1*sin(x3); u2; u1*sin(x3 - x4) - u2*cos(x3 - x4)/2; (u1*cos(x3 - x4) + "
        "u2*sin(x3 - x4)/2)*sin(x4 - x5) - (u1*sin(x3 - x4) - u2*cos(x3 - x4)/2)*cos(x4 - x5)/3",
        2,
        False,
    ),
    "paraboloid": ("u1; u2; u1^2 + u2^2", 2, False),
    "cubic_saddle": ("u1; u2; u1^3 - u2^2", 2, False),
    "constant_speed_3d": ("cos(u1)*cos(u2); sin(u1)*cos(u2); sin(u2)", 2, False),
    "conserved_mass": ("u1 - x1*x2; x1*x2 - u2; u2 - u1", 2, False),
    "decaying_mode": ("u1; x1*u1 - x2 + x1^2/2; x1", 1, False),
}
