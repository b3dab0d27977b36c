"""`python -m anc_app` is the `anc` command."""

from anc_app.cli.main import main

if __name__ == "__main__":
    main()
