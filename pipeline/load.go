package pipeline

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/poissonpipe/poissonpipe/internal/config"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/model"
)

// Load reads a pipeline file whose stages are of the registry's kinds. Its errors match
// [ErrInvalid], and show each mistake at its line, as do those of the pipeline's Check and Run.
func Load(path string, registry *Registry, overrides ...Override) (*Pipeline, error) {
	data, err := config.Read(path)
	if err != nil {
		return nil, invalid{err}
	}
	return Parse(path, data, registry, overrides...)
}

// Parse is [Load] for a file that is already in memory. The path need not exist: mistakes are
// shown against it, and the file's own paths are relative to its folder.
//
// A pipeline file can read the environment and any file, so trust it as you would a script.
func Parse(path string, data []byte, registry *Registry, overrides ...Override) (*Pipeline, error) {
	dir := filepath.Dir(path)
	root, err := config.Parse(path, dir, data)
	if root == nil {
		return nil, invalid{err}
	}
	if registry == nil {
		registry = &Registry{}
	}
	l := loader{Decoder: config.Decoder{Dir: dir, Tables: new([]string)}, registry: registry, root: root, errs: []error{err}}
	p := &Pipeline{Seed: 1, Dir: dir, explain: l.explain}
	if err := l.checkOutline(); err != nil {
		return nil, invalid{config.Collect(append(l.errs, err)...)}
	}
	for _, o := range overrides {
		l.errs = append(l.errs, l.apply(o))
	}
	l.decode(p)
	l.errs = append(l.errs, l.root.Locate(p.checkSinks(path, *l.Tables)))
	if errors.Join(l.errs...) == nil {
		return p, nil
	}
	// Planning what could be read finds the rest of the mistakes, so that all are shown at once.
	if more, ok := errors.AsType[config.Mistakes](p.Check(context.Background())); ok {
		l.errs = append(l.errs, more)
	}
	return nil, invalid{config.Collect(l.errs...)}
}

// loader turns a pipeline file's tree into a Pipeline.
type loader struct {
	config.Decoder
	registry *Registry
	root     *config.Node
	errs     []error
	// unread lists the paths of the models and stages whose mistakes are already in errs.
	unread [][2]string
}

// wiring holds the options that every stage has.
type wiring struct {
	Use  string   `yaml:"use"`
	ID   string   `yaml:"id"`
	From []string `yaml:"from"`
}

// checkOutline checks the top of the tree, without which the rest has no meaning.
func (l *loader) checkOutline() error {
	if l.root.Kind != config.Mapping {
		return l.root.Errorf(`this is not a pipeline file, which lists its stages under "stages:"; "pipe init" makes one from a data file`)
	}
	keys := []string{"seed", "models", "stages"}
	var errs []error
	for _, pair := range l.root.Pairs {
		switch name, value := pair.Key.Text, pair.Value; {
		case !slices.Contains(keys, name):
			errs = append(errs, pair.Key.Errorf("%s", mistake.Unknown("key", name, keys)))
		case name == "models":
			errs = append(errs, value.ExpectMapping(name))
		case name == "stages" && value.Kind != config.List && value.Kind != config.Empty:
			errs = append(errs, value.Errorf(`stages is a list; start each stage with "- use:"`))
		}
	}
	return errors.Join(errs...)
}

func (l *loader) stages() []*config.Node {
	if list := l.root.Get("stages"); list != nil {
		return list.Items
	}
	return nil
}

func (l *loader) decode(p *Pipeline) {
	top := struct {
		Seed uint64 `yaml:"seed"`
	}{p.Seed}
	l.errs = append(l.errs, l.Decode(l.root.Only("seed"), "the file", &top))
	p.Seed, p.Models = top.Seed, map[string]model.Spec{}

	models := l.root.Get("models")
	for _, name := range models.Names() {
		var spec model.Spec
		if err := l.Decode(models.Get(name), "model "+name, &spec); err != nil {
			l.errs, l.unread, spec = append(l.errs, err), append(l.unread, [2]string{"models", name}), model.Spec{}
		}
		p.Models[name] = spec
	}
	for i, n := range l.stages() {
		step, err := l.step(n)
		if err != nil {
			l.errs, l.unread = append(l.errs, err), append(l.unread, [2]string{"stages", strconv.Itoa(i)})
			step.Stage = unreadStage{step.Stage.Describe()}
		}
		p.Steps = append(p.Steps, step)
	}
}

// step decodes a stage. Even with an error, the step has a Stage that describes it as far as is known.
func (l *loader) step(n *config.Node) (Step, error) {
	var w wiring
	err := l.Decode(n.Only("use", "id", "from"), "a stage", &w)
	step := Step{ID: w.ID, From: w.From, Stage: l.registry.New(w.Use)}
	if step.Stage != nil {
		return step, l.Decode(n, "stage "+w.Use, step.Stage, &w)
	}

	kinds := l.registry.Kinds()
	about := Description{Kind: "unknown", Inputs: NoInput}
	if near, ok := mistake.Nearest(w.Use, kinds); ok {
		about = l.registry.New(near).Describe()
	} else if w.From != nil {
		about.Inputs = ManyInputs
	}
	step.Stage = unreadStage{about}
	switch {
	case n.Get("use") == nil:
		err = n.Errorf(`a stage needs "use: KIND"%s`, mistake.Hint("", kinds))
	case err == nil:
		err = n.Get("use").Errorf("%s", mistake.Unknown("kind of stage", w.Use, kinds))
	}
	return step, err
}

// unreadStage holds the place of a stage whose options could not be read.
type unreadStage struct{ about Description }

func (s unreadStage) Describe() Description { return s.about }

// Plan stops the planning at its draft, with a mistake that explain drops.
func (unreadStage) Plan(*Planner) (Plan, error) { return nil, &mistake.Error{} }

// explain places the planner's mistakes in the file.
func (l *loader) explain(err error) error {
	var fresh []error
	for _, e := range mistake.List(err) {
		if len(e.Path) < 2 || !slices.Contains(l.unread, [2]string(e.Path)) {
			fresh = append(fresh, &e)
		}
	}
	return l.root.Locate(errors.Join(fresh...))
}
