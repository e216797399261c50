from taxrules.interrupts import ending_at_ctrl_c


def run() -> None:
    with ending_at_ctrl_c():
        from taxrules.cli import main  # here, so that Ctrl-C while it loads ends quietly too

        main()


if __name__ == "__main__":
    run()
