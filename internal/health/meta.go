package health

// A filter tells a report of itself through the metadata of its columns, so that files carry it too.
const (
	// On the column loglik: the filter's kind, its stage's id, its model's name and its size.
	MetaFilter  = "poissonpipe.filter"
	MetaStage   = "poissonpipe.stage"
	MetaModel   = "poissonpipe.model"
	MetaMembers = "poissonpipe.members"

	// On each column <channel>_pred: Count, Reading, or RunningTotal, whose rises are what is predicted.
	MetaChannel  = "poissonpipe.channel"
	Count        = "count"
	Reading      = "reading"
	RunningTotal = "total"
)
