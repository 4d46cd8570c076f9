package cluster

// These let tests look into the streams, and play a worker of another build.
const (
	QueueStream, DataStream = queueStream, dataStream
	MostDeliveries          = mostDeliveries
)

var Build, Lifetime, BuildToken = &build, &lifetime, buildToken
