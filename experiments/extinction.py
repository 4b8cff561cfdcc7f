"""Does it matter whether the first case is a man or a woman? And how long does gonorrhoea last?"""

import fadeout as fo


def main(out="reports/extinction", quick=False):
    model = fo.load("two-sex-sis")
    size = {"scale": 0.1, "scales": [0.002, 0.004], "runs": 50} if quick else {}
    result = fo.extinction(model, parameter="b1", cases=[1, 2, 3, 5, 8], seed=1, **size)
    print(result)
    print(f"\nReport: {result.save(out)}")


if __name__ == "__main__":
    main()
