import * as aq from "arquero";
import { Dataset, type Table, type Transformer } from "edata";

/** Adds the name, city, state and position of the airport that each route starts from. */
export const locateOrigins: Transformer<{ routes: Table; airports: Table }> = (inputs) => {
  const airports = aq.fromArrow(inputs.airports.data).select("iata", "name", "city", "state", "latitude", "longitude");
  const located = aq
    .fromArrow(inputs.routes.data)
    .join_left(airports, ["origin", "iata"])
    .select(aq.not("iata"))
    .orderby("origin", "destination");
  return new Dataset({ data: located });
};

/** A synthetic source. `context.random` is seeded, so it gives the same numbers on every machine. */
export const randomDelays: Transformer<object, { flights: number; mean: number }> = (_inputs, kwargs, context) => {
  const delay = (): number => kwargs.mean * (context.random() + context.random());
  return new Dataset({ data: Float64Array.from({ length: kwargs.flights }, delay) });
};
