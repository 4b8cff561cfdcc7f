"""How large must a population be for the two-sex gonorrhoea equations to hold?"""

import fadeout as fo


def main(out="reports/convergence", quick=False):
    model = fo.load("two-sex-sis")
    size = {"scales": [0.1, 0.3, 1], "runs": 50} if quick else {}
    result = fo.convergence(model, tolerance=0.05, seed=1, **size)
    print(result)
    print(f"\nReport: {result.save(out)}")


if __name__ == "__main__":
    main()
