package pipeline

import (
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/config"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/option"
	"github.com/poissonpipe/poissonpipe/model"
)

// Override changes a pipeline file as it is loaded, like a flag of the pipe command.
// Paths in it are relative to the working directory.
type Override struct {
	flag, value string
	// kind is that of the stage whose path is replaced; it is empty for an assignment.
	kind string
}

// Set takes "ID.OPTION=VALUE" or "MODEL.PARAM=VALUE", where the value is YAML. More dots lead
// into nested options, and an empty value removes the option.
func Set(assignment string) Override { return Override{flag: "--set", value: assignment} }

// SetInput replaces the path of the only read stage.
func SetInput(path string) Override { return Override{"-i", path, "read"} }

// SetOutput replaces the path of the only write stage.
func SetOutput(path string) Override { return Override{"-o", path, "write"} }

func (l *loader) apply(o Override) error {
	flag := config.NewFlag(o.flag, o.value)
	if o.kind == "" {
		return l.assign(flag, o.value)
	}
	var ids []string
	last := 0
	for i, step := range l.outline() {
		if step.Stage.Describe().Kind == o.kind {
			ids, last = append(ids, step.ID), i
		}
	}
	path := flag.Text(o.value, 0)
	switch {
	case o.value == "":
		return path.Errorf("the path is empty")
	case len(ids) == 0:
		return path.Errorf("the pipeline has no %s stage for this path; add one", o.kind)
	case len(ids) > 1:
		return path.Errorf("the pipeline has several %s stages (%s); choose one with --set %s.path=PATH", o.kind, strings.Join(ids, ", "), ids[0])
	}
	l.setOption(last, path, flag.Text("path", 0))
	return nil
}

// outline returns the steps as they stand, for their ids and kinds. Their mistakes are found later.
func (l *loader) outline() []Step {
	p := Pipeline{Models: map[string]model.Spec{}}
	for _, name := range l.root.Get("models").Names() {
		p.Models[name] = model.Spec{}
	}
	for _, n := range l.stages() {
		step, _ := l.step(n)
		p.Steps = append(p.Steps, step)
	}
	return p.Resolved()
}

func (l *loader) setOption(stage int, value *config.Node, keys ...*config.Node) {
	list := l.root.Get("stages")
	if n := list.Items[stage]; n.Kind == config.Mapping {
		l.root = l.root.With(list.WithItem(stage, n.With(value, keys...)), l.root.Key("stages"))
	}
}

func (l *loader) assign(flag config.Flag, assignment string) error {
	target, _, hasValue := strings.Cut(assignment, "=")
	if target == "seed" {
		return flag.Text(target, 0).Errorf("the seed has a flag of its own; use --seed")
	}
	if !hasValue || !strings.Contains(target, ".") {
		return flag.Text(target, 0).Errorf("write ID.OPTION=VALUE or MODEL.PARAM=VALUE, such as ekspf.members=500")
	}
	var names []string
	for _, step := range l.outline() {
		names = append(names, step.ID)
	}
	stages := len(names)
	names = append(names, l.root.Get("models").Names()...)
	owner := -1 // the longest name that fits, since a name may hold a dot
	for i, name := range names {
		if strings.HasPrefix(target, name+".") && (owner < 0 || len(name) > len(names[owner])) {
			owner = i
		}
	}
	if owner < 0 {
		name, _, _ := strings.Cut(target, ".")
		return flag.Text(name, 0).Errorf("%s", mistake.Unknown("stage or model", name, names))
	}

	var keys []*config.Node
	at := len(names[owner]) + 1
	for name := range strings.SplitSeq(target[at:], ".") {
		keys, at = append(keys, flag.Text(name, at)), at+len(name)+1
	}
	value, err := flag.Parse(at)
	switch {
	case err != nil:
		return err
	case owner < stages:
		l.setOption(owner, value, keys...)
		return nil
	}
	return l.setInModel(names[owner], value, keys)
}

// setInModel sets a param, or else any other part of a model, such as step or states.x.prior.
func (l *loader) setInModel(name string, value *config.Node, keys []*config.Node) error {
	models := l.root.Get("models")
	m := models.Get(name)
	params, first := m.Get("params").Names(), keys[0].Text
	switch known := m.Get(first).Names(); {
	case slices.Contains(params, first):
		keys = slices.Insert(keys, 0, m.Key("params"))
	case !slices.ContainsFunc(option.List(model.Spec{}), func(o option.Option) bool { return o.Name == first }):
		return keys[0].Errorf("model %s has no param %q%s", name, first, mistake.Hint(first, params))
	case len(keys) > 1 && !slices.Contains(known, keys[1].Text):
		return keys[1].Errorf("model %s has no %q under %s%s", name, keys[1].Text, first, mistake.Hint(keys[1].Text, known))
	}
	l.root = l.root.With(value, slices.Insert(keys, 0, l.root.Key("models"), models.Key(name))...)
	return nil
}
