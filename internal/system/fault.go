package system

// Fault is what an [Evaluator] panics with when a user's Go function fails in a method that has no error to return.
type Fault struct{ Err error }

func (f Fault) String() string { return f.Err.Error() }

// Catch turns a [Fault] into an error, and lets any other panic go on. It must be deferred.
func Catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case Fault:
		*err = r.Err
	default:
		panic(r)
	}
}
