"""The optional C extensions. Without a compiler the install goes on, and their numpy twins do the work."""

from pathlib import Path

from setuptools import Extension, setup

DSP = "agent/bearingwatch/dsp"


def extension(name: str, *sources: str, depends: tuple[str, ...] = ()) -> Extension:
    return Extension(
        name,
        list(sources),
        depends=list(depends),
        libraries=["m"],
        optional=True,
        py_limited_api=True,
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        extra_compile_args=[
            "-O3",
            "-fopenmp-simd",
            "-fno-math-errno",
            "-fno-trapping-math",
            "-fvisibility=hidden",
        ],
    )


setup(
    ext_modules=[
        extension(
            "bearingwatch.dsp._kernels",
            *sorted(map(str, Path(DSP).glob("*.c"))),
            depends=(f"{DSP}/kernels.h",),
        ),
        extension("bearingwatch_drivers.formats._numbers", "drivers/bearingwatch_drivers/formats/numbers.c"),
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
