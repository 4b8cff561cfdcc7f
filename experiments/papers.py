"""Which claims of the five papers do not survive being recomputed?"""

import fadeout as fo


def main(out="reports/papers", quick=False):
    result = fo.papers(runs=10 if quick else 1000, seed=1)
    differing = result.table[result.table["verdict"] == "differs"]
    print(differing.drop(columns="verdict").to_string(index=False), end="\n\n")
    print(result.finding)
    print(f"\nReport: {result.save(out)}")


if __name__ == "__main__":
    main()
