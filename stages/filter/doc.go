// Package filter estimates a model's hidden state from counts and readings.
//
// Every filter carries an ensemble of members. At each row it predicts, by moving the members
// through the model, and then updates them with what the row shows. The filters differ in the update alone.
//
// [EKSPF], [PUESRF] and [Particle] are stages of a pipeline. [New] makes any of them a [Filter], for a loop of your own.
package filter
