"""A rod in tension, in kN, mm and MPa."""


def rod(strength, load, area):
    stress = 1000 * load / area
    return {"margin": strength - stress, "stretch": stress / 210}
