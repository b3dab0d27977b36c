import numpy as np
import pytest

from anc_app.plant.model import PlantModel


def test_the_secondary_and_the_feedback_paths_are_rows_of_one_array_and_keep_their_lengths():
    secondary, feedback = np.ones((3, 2, 5)), 2 * np.ones((1, 2, 8))

    model = PlantModel.of(secondary, 8000, feedback)

    assert model.paths.shape == (4, 2, 8)
    np.testing.assert_array_equal(model.secondary, secondary)
    np.testing.assert_array_equal(model.feedback, feedback)
    np.testing.assert_array_equal(model.paths_to((2, 0))[:, 0, -1], [0, 2])
    assert PlantModel.of(secondary, 8000).feedback is None


def test_a_model_cannot_be_changed_even_through_the_array_that_it_was_made_from():
    paths = np.ones((2, 1, 3))
    model = PlantModel(paths, (3, 3), 1, 8000, np.zeros((2, 1, 1)))

    paths[:] = 0

    assert model.secondary.all()
    with pytest.raises(ValueError, match="read-only"):
        model.secondary[0] = 0
