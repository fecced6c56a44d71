"""Tune a slow simulation on several processes. Stop it at any moment; run it again to resume."""

import time

import deecl_fast as de


def tracking_error(gains):
    """How far a mass on a spring strays from its set point under PID control."""
    time.sleep(0.05)  # stands for a simulator's run time
    proportional, integral, derivative = gains
    position = speed = past_error = cost = 0.0
    dt = 0.01
    for _ in range(1000):
        error = 1.0 - position
        past_error += error * dt
        force = proportional * error + integral * past_error - derivative * speed
        speed += (force - position - 0.2 * speed) * dt
        position += speed * dt
        cost += (error**2 + 1e-3 * force**2) * dt
    return cost


if __name__ == "__main__":
    result = de.minimize(
        tracking_error,
        [(0, 100), (0, 50), (0, 30)],
        method="auto",
        max_evals=200,
        seed=1,
        workers=2,
        checkpoint="controller.deecl",
        progress=True,
    )
    print(result)
