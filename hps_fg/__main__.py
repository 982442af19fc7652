from hps_fg.cli.main import main

main()
