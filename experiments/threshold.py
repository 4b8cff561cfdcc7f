"""How fast must women be cured for gonorrhoea to die out? The runs answer, and so does R0."""

import fadeout as fo


def main(out="reports/threshold", quick=False):
    model = fo.load("two-sex-sis")
    size = {"scales": [0.1], "runs": 50} if quick else {}
    result = fo.threshold(model, parameter="a2", seed=1, **size)
    print(result)
    print(f"\nReport: {result.save(out)}")


if __name__ == "__main__":
    main()
