package fijist;

import ij.measure.Measurements;
import ij.plugin.PlugIn;
import ij.plugin.filter.Analyzer;

/** Makes the empty cells of Results NaN, which a macro cannot do. A 0 would look like an angle. */
public class EmptyCells implements PlugIn {
  @Override
  public void run(String argument) {
    Analyzer.setMeasurement(Measurements.NaN_EMPTY_CELLS, true);
    Analyzer.getResultsTable().setNaNEmptyCells(true);
  }
}
