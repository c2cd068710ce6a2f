import pytest

from cookplan_ros.errors import InputError
from cookplan_ros.files.paths import default_recipes, resolve


@pytest.mark.parametrize(
    "reference",
    [
        "../my meshes/a.stl",
        "..\\my meshes\\a.stl",
        "{}/my meshes/a.stl",
        "file://{}/my meshes/a.stl",
        "file://{}/my%20meshes/a.stl",
    ],
)
def test_a_path_has_many_spellings(tmp_path, reference):
    assert resolve(reference.format(tmp_path), tmp_path / "urdf") == tmp_path / "my meshes/a.stl"


@pytest.mark.parametrize(
    ("variable", "entry"),
    [("AMENT_PREFIX_PATH", "."), ("ROS_PACKAGE_PATH", "share"), ("ROS_PACKAGE_PATH", "share/arm")],
)
def test_a_package_is_found_on_either_search_path(tmp_path, monkeypatch, variable, entry):
    (tmp_path / "share/arm").mkdir(parents=True)
    monkeypatch.setenv(variable, f"{tmp_path / 'elsewhere'}:{tmp_path / entry}")
    assert resolve("package://arm/a.urdf", tmp_path) == tmp_path / "share/arm/a.urdf"


def test_a_file_finds_the_package_that_it_is_in(tmp_path):
    (tmp_path / "arm/urdf").mkdir(parents=True)
    assert resolve("package://arm/a.stl", tmp_path / "arm/urdf") == tmp_path / "arm/a.stl"


def test_our_own_package_needs_no_search_path(tmp_path):
    assert resolve("package://cookplan_ros/config/recipes.csv", tmp_path) == default_recipes()


@pytest.mark.parametrize(
    ("reference", "expected"),
    [("package://gone/a.urdf", "ROS_PACKAGE_PATH"), ("model://arm/a.urdf", "must be a path")],
)
def test_an_address_that_leads_nowhere_says_what_to_do(tmp_path, reference, expected):
    with pytest.raises(InputError, match=expected):
        resolve(reference, tmp_path)


def package(folder, name):
    folder.mkdir(parents=True)
    (folder / "package.xml").write_text(f"<package><name> {name} </name></package>")
    return folder


def test_a_package_goes_by_the_name_in_its_manifest_at_any_depth(tmp_path, monkeypatch):
    package(tmp_path / "src/arm", "something_else")
    (package(tmp_path / "src/old", "arm") / "COLCON_IGNORE").touch()
    right = package(tmp_path / "src/vendor/robots/Arm-main", "arm")
    (tmp_path / "src/loop").symlink_to(tmp_path / "src")
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "src"))
    assert resolve("package://arm/a.urdf", tmp_path) == right / "a.urdf"
    with pytest.raises(InputError, match=f"'leg' was not found.*{tmp_path / 'src'}"):
        resolve("package://leg/a.urdf", tmp_path)


def test_a_file_finds_the_packages_beside_its_own(tmp_path):
    own, other = package(tmp_path / "Arm-main", "arm"), package(tmp_path / "colours", "paint")
    assert resolve("package://arm/a.stl", own / "urdf") == own / "a.stl"
    assert resolve("package://paint/a.xacro", own / "urdf") == other / "a.xacro"
