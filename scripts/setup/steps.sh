# The slow half of scripts/env, which sources this file: install the packages and build.

check_machine() {
    local tool
    for tool in python3 cc c++ make cmake; do
        command -v "$tool" >/dev/null ||
            fail "$tool is missing: apt install build-essential cmake python3-dev python3-venv"
    done
    python3 -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 14))' ||
        fail "python3 is $(python3 --version), but Python 3.10 to 3.14 is needed"
    [[ $distro || $(uname -sm) == "Linux x86_64" ]] ||
        fail "ROS 2 wheels exist only for x86-64 Linux: install ROS 2 and source it first"
    [[ -f /usr/share/proj/egm96_15.gtx || ${PROJ_DATA:-} ]] ||
        echo "scripts/env: for heights above sea level, apt install proj-data" >&2
    [[ $root != *[:\;]* ]] || fail "$root: search paths cannot hold a folder with ':' or ';'"
}

# An environment cannot be moved, and it is useless once its Python is gone.
create_venv() {
    [[ -x $venv/bin/python && -f $home/root && $(<"$home/root") == "$root" ]] && return
    rm -rf "$venv" "$install" "$home"/{build,tf2}{,.done}
    python3 -m venv ${distro:+--system-site-packages} "$venv"
    echo "$root" >"$home/root"
}

step_packages() {
    local file arguments=()
    create_venv
    for file in "${requirements[@]}"; do arguments+=(--requirement "$file"); done
    if [[ $distro ]]; then
        # The installed ROS 2 was compiled against this major version of numpy.
        arguments+=("$(python3 -c 'import numpy; print(f"numpy=={numpy.__version__[0]}.*")')")
    fi
    "$venv/bin/python" -m pip install --no-compile "${arguments[@]}" # most modules never load
    local sites=("$venv"/lib/python3*/site-packages)
    ln -sf "$root/scripts/setup/checkout_finder.py" "${sites[0]}"
    echo "import checkout_finder" >"${sites[0]}/checkout_finder.pth"
    [[ $distro ]] || repair_wheels
}

# The message wheels' CMake files name their builder's Python and numpy include folders.
repair_wheels() {
    "$venv/bin/python" - <<'PYTHON'
import re
import sys
import sysconfig
from pathlib import Path

import numpy

for path in Path(sys.prefix).glob("share/*/cmake/*generator_pyExport.cmake"):
    text = path.read_text()
    text = re.sub(r'/opt/python/[^;"]*/numpy/[^;"]*', lambda _: numpy.get_include(), text)
    text = re.sub(r'/opt/python/[^;"]*', lambda _: sysconfig.get_path("include"), text)
    path.write_text(text)
PYTHON
}

step_build() {
    enter_venv
    # CMake refuses headers from inside the source folder, and numpy's are in .env/. So it builds
    # from a folder of links.
    mkdir -p "$home/source"
    ln -sf "$root"/{CMakeLists.txt,package.xml,bce_ros,config,launch,msg,native,resource} "$home/source"
    build_package "$home/source" "$home/build" "-DUNITY_MESSAGES=$([[ $distro ]] && echo OFF || echo ON)"
}

step_tf2() {
    enter_venv
    rm -rf "$home/tf2"
    bash "$root/scripts/setup/tf2_msgs.sh" "$home/tf2/source"
    build_package "$home/tf2/source" "$home/tf2/build"
}

# build_package SOURCE_FOLDER BUILD_FOLDER [CMAKE_ARGUMENT...]
build_package() {
    MAKEFLAGS=${MAKEFLAGS:--j$(nproc)} colcon --log-base /dev/null build \
        --paths "$1" --build-base "$2" --install-base "$install" \
        --merge-install --symlink-install --event-handlers console_direct+ --cmake-force-configure \
        --cmake-args -DBUILD_TESTING=OFF "-DPython3_EXECUTABLE=$venv/bin/python3" "${@:3}" ||
        { rm -rf "$2" && false; } # the next try starts clean
}

# run_step NAME DESCRIPTION
run_step() {
    is_current "$1" && return
    local log=$home/$1.log fingerprint
    fingerprint=$("fingerprint_$1")
    echo "scripts/env: $2" >&2
    rm -f "$home/$1.done"
    # A condition around the step would switch off `set -e` inside it.
    set +e
    (
        set -e
        "step_$1"
    ) >"$log" 2>&1
    local status=$?
    set -e
    if ((status)); then
        tail -n 20 "$log" >&2
        fail "$2 failed: see $log"
    fi
    echo "$fingerprint" >"$home/$1.done"
}

set_up() {
    check_machine
    mkdir -p "$home"
    touch "$root/.env/COLCON_IGNORE"
    exec 9>"$home/lock"
    flock --nonblock 9 || { echo "scripts/env: waiting for another set-up" >&2 && flock 9; }
    run_step packages "installing Python packages${distro:+ for ROS 2 $distro}"
    [[ $distro ]] || run_step tf2 "building tf2_msgs, which has no wheel"
    run_step build "building the messages and the compiled loops"
}
