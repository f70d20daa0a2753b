from beamcast.cli.main import main

main()
