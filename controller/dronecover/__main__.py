from dronecover.cli import main

main()
