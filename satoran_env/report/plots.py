def learning_curve(*a): pass
def save_figure(*a): pass
