from fusion_core import Fusion
from tests.builders import GROUND, document

MARKUP = "<b>MODIS</b>"


def test_a_fusion_describes_itself_without_reading_anything():
    fusion = Fusion(document(GROUND | {"path": "absent.csv"}, title=MARKUP))
    assert MARKUP in repr(fusion)
    assert "uk, not fitted yet" in repr(fusion)
    assert MARKUP not in fusion._repr_html_()
    assert "simulated" not in repr(fusion)
    assert "simulated data" in Fusion("us-east-aod")._repr_html_()


def test_results_give_their_verdict_and_escape_names(small, few_methods):
    fusion = small(satellite=MARKUP)
    for result in (fusion.validate(), fusion.compare()):
        assert result.headline in repr(result)
        assert "rmse" in repr(result)
        assert MARKUP not in result._repr_html_()
        assert "&lt;b&gt;MODIS" in result._repr_html_()
    assert "uk, fitted" in repr(fusion)
